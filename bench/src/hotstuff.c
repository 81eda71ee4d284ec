/* bench_hotstuff start --home HOME [ignored...]
 *
 * The baseline of the paper: plain HotStuff, with the transactions in its blocks, on the daemon's own vbc,
 * links and store. It speaks just enough of the stream interface for bench_load, and a decided transaction is
 * reported at once, with no certificate. */
#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

#include "bench/src/hotstuff_mempool.h"
#include "qof/home/home.h"
#include "qof/link/links.h"
#include "qof/proof/committee_file.h"
#include "qof/store/store.h"
#include "stream.pb-c.h"

#define MAX_CLIENTS 16
#define MAX_BUFFER (256 * QOF_MIB)

typedef struct client {
    struct replica *replica;
    qof_conn *conn;
    bool follows;
} client;

typedef struct replica {
    qof_committee committee;
    qof_key key;
    qof_settings settings;
    qof_links *links;
    qof_store *store;
    qof_io io;
    qof_signer signer;
    qof_vbc *vbc;
    bench_mempool pool;
    client clients[MAX_CLIENTS];
    qof_arena arena;
    ev_prepare run;
    ev_timer alarm;
} replica;

static void die(void *context, const qof_error *cause) {
    (void)context;
    fprintf(stderr, "%s\n", cause->message);
    exit(1);
}

static void handle(void *context, unsigned from, Qof__Message *message) {
    qof_vbc_receive(((replica *)context)->vbc, from, message);
}

static void on_link(void *context, qof_time now, unsigned member, bool up) {
    replica *self = context;
    self->io.now = now;
    qof_io_link(&self->io, member, up);
    qof_vbc_suspect(self->vbc, member);
    qof_vbc_resend(self->vbc, member);
    if (self->io.linked == qof_io_others(&self->io))
        fprintf(stderr, "linked to all\n");
}

static void on_message(void *context, qof_time now, unsigned from, qof_bytes message) {
    qof_io_receive(&((replica *)context)->io, now, from, message);
}

static void on_synced(void *context) {
    qof_io_synced(&((replica *)context)->io);
}

static void on_request(void *context, qof_bytes frame) {
    client *from = context;
    replica *self = from->replica;
    const Qof__Stream__Request *request =
        qof_unpack(&self->arena, &qof__stream__request__descriptor, frame, MAX_BUFFER);
    QOF_ASSERT(request);
    from->follows |= request->kind_case == QOF__STREAM__REQUEST__KIND_FOLLOW;
    for (size_t i = 0; request->kind_case == QOF__STREAM__REQUEST__KIND_SUBMIT && i < request->submit->n_txs;
         i++)
        bench_mempool_add(&self->pool, qof_from_pb(request->submit->txs[i]));
    qof_arena_reset(&self->arena);
}

static void on_closed(void *context, const qof_error *cause) {
    (void)cause;
    *(client *)context = (client){0};
}

static void on_accepted(void *context, int fd) {
    replica *self = context;
    client *slot = self->clients;
    while (slot < self->clients + MAX_CLIENTS && slot->conn)
        slot++;
    if (slot == self->clients + MAX_CLIENTS) {
        close(fd);
        return;
    }
    qof_conn_config config = {.context = slot,
                              .frame = on_request,
                              .closed = on_closed,
                              .max_input = MAX_BUFFER,
                              .max_output = MAX_BUFFER};
    *slot = (client){self, qof_conn_open(EV_DEFAULT, fd, &config), false};
}

static void serve_clients(replica *self) {
    Qof__Stream__Stretch stretch = QOF__STREAM__STRETCH__INIT;
    stretch.ids = qof_to_pb(qof_buf_bytes(&self->pool.fresh));
    stretch.count = (uint32_t)(stretch.ids.len / sizeof(qof_hash));
    Qof__Stream__Response response = QOF__STREAM__RESPONSE__INIT;
    response.kind_case = QOF__STREAM__RESPONSE__KIND_STRETCH;
    response.stretch = &stretch;
    bool full = self->pool.queued >= self->settings.limits.pending_entries / 2;
    for (client *each = self->clients; each < self->clients + MAX_CLIENTS; each++) {
        if (each->conn && each->follows && stretch.count)
            qof_conn_write_message(each->conn, &response.base);
        if (each->conn)
            (full && !each->follows ? qof_conn_pause : qof_conn_resume)(each->conn);
    }
    self->pool.fresh.len = 0;
}

static void on_prepare(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)events;
    replica *self = watcher->data;
    qof_time now, next;
    do {
        now = qof_now();
        qof_io_begin(&self->io, now);
        qof_vbc_run(self->vbc);
        next = qof_io_end(&self->io);
    } while (next <= now);
    qof_links_flush(self->links);
    serve_clients(self);
    self->alarm.repeat = next == QOF_NEVER ? 0 : qof_seconds(next - now);
    ev_timer_again(loop, &self->alarm);
}

static void on_alarm(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)timer, (void)events;
}

static bool open_host(replica *self, const qof_home *home, qof_error *error) {
    if (!qof_home_read_settings(home, &self->settings, error) ||
        !qof_committee_load(&self->committee, home->committee, error) ||
        !qof_home_read_member(home, &self->committee, &self->key, &self->io.me, error))
        return false;
    self->store = qof_store_open(&(qof_store_config){.loop = EV_DEFAULT,
                                                     .path = home->log,
                                                     .fingerprint = self->committee.fingerprint,
                                                     .owner = self->key.public_key,
                                                     .context = self,
                                                     .synced = on_synced,
                                                     .failed = die},
                                 error);
    if (self->store)
        self->links = qof_links_open(&(qof_links_config){.loop = EV_DEFAULT,
                                                         .committee = &self->committee,
                                                         .key = &self->key,
                                                         .listen = self->settings.p2p,
                                                         .context = self,
                                                         .changed = on_link,
                                                         .received = on_message},
                                     error);
    return self->links && qof_listener_open(EV_DEFAULT, self->settings.stream, on_accepted, self, error);
}

int main(int argc, char **argv) {
    static replica self;
    qof_error error = {.message = "usage: bench_hotstuff start --home HOME"};
    qof_home home;
    if (argc < 4 || sodium_init() < 0)
        die(NULL, &error);
    qof_home_init(&home, argv[3]);
    if (!open_host(&self, &home, &error))
        die(NULL, &error);
    self.io.committee = &self.committee;
    self.signer = (qof_signer){.committee = &self.committee, .key = &self.key};
    self.io.limits = self.settings.limits;
    self.io.host = (qof_host){.network = qof_links_network(self.links), .disk = qof_store_disk(self.store)};
    self.io.handle = handle;
    self.io.handler_context = &self;
    qof_io_init(&self.io, qof_now());
    qof_vbc_client mempool = bench_mempool_open(&self.pool, self.committee.window);
    self.vbc = qof_vbc_open(&self.io, &self.signer, &mempool);
    ev_prepare_init(&self.run, on_prepare);
    ev_set_priority(&self.run, EV_MAXPRI);
    ev_init(&self.alarm, on_alarm);
    self.run.data = &self;
    ev_prepare_start(EV_DEFAULT, &self.run);
    ev_run(EV_DEFAULT, 0);
    qof_home_free(&home);
    return 0;
}
