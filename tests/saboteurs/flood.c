/* flood HOME KIND: a member that links with its real key, then sends as fast as the others take it.
 * It prints how much it has sent, and stops by itself after a minute. */
#include <stdio.h>

#include "peer.pb-c.h"
#include "qof/home/home.h"
#include "qof/link/links.h"
#include "qof/proof/committee_file.h"

#define LIFETIME_SECONDS 60
#define QUEUE_AHEAD QOF_MIB
#define MESSAGES_PER_TURN 100
#define FULL_POOL 20000
#define SECONDS_PER_POOL 0.1

typedef struct flood flood;
typedef void compose_fn(flood *self);

struct flood {
    qof_committee committee;
    qof_key key;
    unsigned member;
    qof_links *links;
    compose_fn *compose;
    qof_buf message;
    uint64_t count;
    uint64_t outputs; /* the highest count that a relay has shown */
};

/* Small ones, and now and then the largest that a link takes. */
static void compose_garbage(flood *self) {
    size_t len = self->count % 1000 == 999 ? QOF_MAX_MESSAGE : 50;
    memset(qof_buf_extend(&self->message, len), 0xff, len);
}

/* Each is well formed, and costs a whole check to refuse. */
static void compose_forgeries(flood *self) {
    qof_hash subject = qof_sha256(QOF_BYTES_OF(self->count));
    qof_signature signature = qof_sign(&self->committee, &self->key, QOF_TAG_LINK, &subject);
    Qof__Timeout timeout = QOF__TIMEOUT__INIT;
    Qof__Message message = QOF__MESSAGE__INIT;
    timeout.view = UINT32_MAX + self->count;
    timeout.signature = QOF_PB_OF(signature);
    message.kind_case = QOF__MESSAGE__KIND_TIMEOUT;
    message.timeout = &timeout;
    qof_pack(&self->message, &message.base);
}

/* It asks for the log again and again, and takes none of the answers. */
static void compose_requests(flood *self) {
    Qof__FetchTxs fetch = QOF__FETCH_TXS__INIT;
    Qof__Stuck stuck = QOF__STUCK__INIT;
    Qof__Message message = QOF__MESSAGE__INIT;
    fetch.read_log = true;
    message.kind_case = self->count % 2 ? QOF__MESSAGE__KIND_FETCH_TXS : QOF__MESSAGE__KIND_STUCK;
    if (self->count % 2)
        message.fetch_txs = &fetch;
    else
        message.stuck = &stuck;
    qof_pack(&self->message, &message.base);
    qof_links_pause_all(self->links, true);
}

static void pack_relay(flood *self, qof_bytes txs) {
    Qof__Relay relay = QOF__RELAY__INIT;
    Qof__Message message = QOF__MESSAGE__INIT;
    relay.outputs = self->outputs;
    relay.reserved = true;
    relay.passed_on = self->count % 2 == 1;
    relay.txs = qof_to_pb(txs);
    message.kind_case = QOF__MESSAGE__KIND_RELAY;
    message.relay = &relay;
    qof_pack(&self->message, &message.base);
}

/* New ones, which the others must pass on and order. */
static void compose_transactions(flood *self) {
    uint8_t tx[2 + 100] = {0, 100};
    qof_store_u64(tx + 2, self->count);
    pack_relay(self, QOF_BYTES_OF(tx));
}

/* A pool's worth of new ones, in another rotation for each receiver: the graph's most costly cycle. */
static void compose_rotation(flood *self, unsigned receiver) {
    qof_buf txs = {0};
    for (unsigned i = 0; i < FULL_POOL; i++) {
        qof_buf_put_varint(&txs, 0);
        qof_buf_put_varint(&txs, sizeof self->count);
        qof_buf_put_u64(&txs, self->count + (i + receiver * FULL_POOL / (self->committee.n - 1)) % FULL_POOL);
    }
    pack_relay(self, qof_buf_bytes(&txs));
    qof_buf_free(&txs);
}

static compose_fn *composer_of(const char *kind) {
    static const struct {
        const char *kind;
        compose_fn *compose;
    } kinds[] = {{"garbage", compose_garbage},
                 {"forgeries", compose_forgeries},
                 {"requests", compose_requests},
                 {"transactions", compose_transactions}};
    for (size_t i = 0; i < QOF_COUNT(kinds); i++)
        if (strcmp(kinds[i].kind, kind) == 0)
            return kinds[i].compose;
    return NULL;
}

static qof_members with_room(const flood *self) {
    qof_members found = 0;
    QOF_EACH_MEMBER (member, qof_everyone(&self->committee)) {
        qof_link_status status;
        qof_links_status(self->links, member, &status);
        if (status.up && status.queued[QOF_LANE_CONTROL] < QUEUE_AHEAD)
            found |= qof_only(member);
    }
    return found;
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    flood *self = timer->data;
    qof_network network = qof_links_network(self->links);
    qof_members to = with_room(self);
    for (unsigned i = 0; to && i < MESSAGES_PER_TURN; i++) {
        self->message.len = 0;
        self->compose(self);
        network.send(network.context, to, QOF_LANE_CONTROL, qof_buf_bytes(&self->message));
        if (++self->count % 1000 == 0)
            fprintf(stderr, "sent %llu\n", (unsigned long long)self->count);
    }
    qof_links_flush(self->links);
}

static void on_rotation_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    flood *self = timer->data;
    qof_network network = qof_links_network(self->links);
    qof_members to = with_room(self);
    if (qof_members_count(to) < self->committee.n - 1)
        return;
    QOF_EACH_MEMBER (member, to) {
        self->message.len = 0;
        compose_rotation(self, member);
        network.send(network.context, qof_only(member), QOF_LANE_CONTROL, qof_buf_bytes(&self->message));
    }
    qof_links_flush(self->links);
    self->count += FULL_POOL;
    fprintf(stderr, "sent %llu\n", (unsigned long long)self->count);
}

static void on_end(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)timer, (void)events;
    ev_break(loop, EVBREAK_ALL);
}

static void ignore_change(void *context, qof_time now, unsigned member, bool up) {
    (void)context, (void)now, (void)member, (void)up;
}

/* A relay that is more than a window behind would be void. */
static void note_outputs(void *context, qof_time now, unsigned from, qof_bytes bytes) {
    (void)now, (void)from;
    flood *self = context;
    Qof__Message *message = qof__message__unpack(NULL, bytes.len, bytes.data);
    if (message && message->kind_case == QOF__MESSAGE__KIND_RELAY)
        self->outputs = QOF_MAX(self->outputs, message->relay->outputs);
    qof__message__free_unpacked(message, NULL);
}

static bool open_links(flood *self, const char *path, qof_error *error) {
    qof_home home;
    qof_home_init(&home, path);
    if (qof_committee_load(&self->committee, home.committee, error) &&
        qof_home_read_member(&home, &self->committee, &self->key, &self->member, error))
        self->links = qof_links_open(&(qof_links_config){.loop = EV_DEFAULT,
                                                         .committee = &self->committee,
                                                         .key = &self->key,
                                                         .listen = self->committee.members[self->member].p2p,
                                                         .changed = ignore_change,
                                                         .context = self,
                                                         .received = note_outputs},
                                     error);
    qof_home_free(&home);
    return self->links != NULL;
}

int main(int argc, char **argv) {
    flood self = {.compose = argc == 3 ? composer_of(argv[2]) : NULL};
    bool rotates = argc == 3 && strcmp(argv[2], "rotations") == 0;
    qof_error error = {.message = "usage: flood HOME garbage|forgeries|requests|transactions|rotations"};
    if ((!self.compose && !rotates) || !open_links(&self, argv[1], &error)) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    ev_timer tick, end;
    ev_timer_init(&tick, rotates ? on_rotation_tick : on_tick, 0, rotates ? SECONDS_PER_POOL : 0.001);
    ev_timer_init(&end, on_end, LIFETIME_SECONDS, 0);
    tick.data = &self;
    ev_timer_start(EV_DEFAULT, &tick);
    ev_timer_start(EV_DEFAULT, &end);
    ev_run(EV_DEFAULT, 0);
    qof_links_close(self.links);
    qof_buf_free(&self.message);
    return 0;
}
