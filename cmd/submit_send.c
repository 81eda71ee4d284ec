#include "cmd/submit.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "qof/base/map.h"
#include "qof/client/client.h"
#include "qof/os/net.h"

/* So that all members hear together, the first transaction waits for those that are still connecting: this
 * long at most, and less once n - f are linked, since the last f may never answer. */
#define LINK_GRACE QOF_SECOND
#define QUORUM_GRACE (50 * QOF_MS)
#define TICK (50 * QOF_MS)
#define MAX_UNSETTLED_ENTRIES 16384
#define MAX_UNSETTLED_BYTES (16 * QOF_MIB)

typedef struct tx_result {
    qof_hash id;
    const struct tx_result *first; /* of the equal transactions in the input, only this one is sent */
    bool accepted, placed;
    char *refusal;
    uint64_t position, set;
} tx_result;

typedef struct sender {
    const cmd_sending *job;
    struct ev_loop *loop;
    qof_client *client;
    ev_timer tick, grace;

    tx_result *results;
    qof_map by_id;
    size_t count, sent, settled, printed; /* places in the input */
    bool started, refused;
    qof_time progress_at;
    qof_members tried, warned;
    qof_members asked; /* those with a lookup under way */
} sender;

static void send_more(sender *self) {
    self->started = true;
    for (; self->sent < self->count; self->sent++) {
        const tx_result *result = &self->results[self->sent];
        if (result->first == result &&
            !qof_client_submit(self->client, cmd_txs_at(self->job->txs, self->sent)))
            return;
    }
}

static void print_result(const sender *self, const tx_result *result) {
    const cmd_sending *job = self->job;
    printf(job->json ? "{\"hash\":\"%s\"" : "%s", qof_hash_hex(&result->id).text);
    if (job->wait)
        printf(job->json ? ",\"position\":%" PRIu64 ",\"set\":%" PRIu64
                         : " position %" PRIu64 " set %" PRIu64,
               result->position, result->set);
    puts(job->json ? "}" : "");
}

static void print_refusal(sender *self, const tx_result *result) {
    cmd_warn(self->job->args, "transaction %zu, %s, was refused: %s", self->printed + 1,
             qof_hash_hex(&result->id).text, result->refusal);
    self->refused = true;
}

static void print_finished(sender *self) {
    for (; self->printed < self->count; self->printed++) {
        const tx_result *result = self->results[self->printed].first;
        if (self->job->wait ? result->placed : result->accepted)
            print_result(self, result);
        else if (result->refusal)
            print_refusal(self, result);
        else
            return;
        self->progress_at = qof_now();
    }
    ev_break(self->loop, EVBREAK_ONE);
}

/* Following finds what is ordered from now on. A lookup finds what was ordered before, or with a link down.
 */
static void look_up_oldest(sender *self) {
    if (!self->job->wait || self->printed >= self->settled)
        return;
    qof_members idle = qof_client_linked(self->client) & ~self->asked;
    qof_client_lookup(self->client, idle, &self->results[self->printed].id);
    self->asked |= idle;
}

static void on_grace(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    send_more(timer->data);
}

/* The start is only ever brought forward, so a member cannot put it off by connecting again and again. */
static void start_within(sender *self, qof_time span) {
    if (ev_is_active(&self->grace) && ev_timer_remaining(self->loop, &self->grace) <= qof_seconds(span))
        return;
    ev_timer_stop(self->loop, &self->grace);
    ev_timer_set(&self->grace, qof_seconds(span), 0);
    ev_timer_start(self->loop, &self->grace);
}

static void on_link(void *context, unsigned member, const char *trouble) {
    sender *self = context;
    self->tried |= qof_only(member);
    self->asked &= ~qof_only(member);
    if (trouble && !(self->warned & qof_only(member))) {
        self->warned |= qof_only(member);
        cmd_warn(self->job->args, "warning: no link to member %s: %s",
                 self->job->committee->members[member].name, trouble);
    }
    const qof_committee *committee = self->job->committee;
    if (self->tried == qof_everyone(committee))
        send_more(self);
    else if (!self->started && qof_members_count(qof_client_linked(self->client)) == qof_quorum(committee))
        start_within(self, QUORUM_GRACE);
}

static void on_settled(void *context, const qof_settlement *settlement) {
    sender *self = context;
    while (self->results[self->settled].first != &self->results[self->settled])
        self->settled++;
    tx_result *result = &self->results[self->settled++];
    result->accepted = !settlement->refusal;
    result->refusal = settlement->refusal ? qof_format("%s", settlement->refusal) : NULL;
    self->progress_at = qof_now();
    send_more(self);
    print_finished(self);
}

/* The certificate proves the tail as well. */
static void on_stretch(void *context, unsigned member, const qof_stretch *stretch) {
    (void)member;
    sender *self = context;
    for (size_t i = 0; i < stretch->count + stretch->tail; i++) {
        tx_result *result = qof_map_get(&self->by_id, &stretch->entries[i].id);
        if (result && !result->placed) {
            result->placed = true;
            result->position = stretch->start + i;
            result->set = stretch->entries[i].set;
        }
    }
    print_finished(self);
}

static void on_found(void *context, unsigned member, const qof_hash *id, const qof_stretch *proof) {
    (void)id;
    sender *self = context;
    self->asked &= ~qof_only(member);
    if (proof) {
        on_stretch(self, member, proof);
        look_up_oldest(self);
    }
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    sender *self = timer->data;
    if (self->started && qof_now() - self->progress_at >= self->job->timeout)
        ev_break(loop, EVBREAK_ONE);
    look_up_oldest(self);
    fflush(stdout);
}

static int report_timeout(const sender *self) {
    const qof_committee *committee = self->job->committee;
    const tx_result *oldest = self->results[self->printed].first;
    qof_error error;
    qof_error_set(&error, QOF_SYSTEM,
                  "gave up after %" PRId64
                  " s with %u of %u members linked: transaction %zu of %zu, %s, is %s. "
                  "It may yet be ordered. Sending it again is harmless within the committee's window",
                  self->job->timeout / QOF_SECOND, qof_members_count(qof_client_linked(self->client)),
                  committee->n, self->printed + 1, self->count, qof_hash_hex(&oldest->id).text,
                  oldest->accepted ? "durable but not in the log" : "not acknowledged");
    return cmd_fail(self->job->args, &error);
}

static void index_txs(sender *self) {
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&self->by_id, &key);
    self->results = qof_alloc(self->count, sizeof *self->results);
    for (size_t i = 0; i < self->count; i++) {
        tx_result *result = &self->results[i];
        result->id = qof_sha256(cmd_txs_at(self->job->txs, i));
        result->first = qof_map_get(&self->by_id, &result->id);
        if (!result->first) {
            result->first = result;
            qof_map_add(&self->by_id, result);
        }
    }
}

static void run_loop(sender *self) {
    self->client = qof_client_open(&(qof_client_config){
        .loop = self->loop,
        .committee = self->job->committee,
        .max_entries = MAX_UNSETTLED_ENTRIES,
        .max_bytes = MAX_UNSETTLED_BYTES,
        .handlers = {self, .link = on_link, .settled = on_settled, .stretch = on_stretch, .found = on_found},
    });
    if (self->job->wait)
        qof_client_follow(self->client, qof_everyone(self->job->committee), QOF_FROM_END, true);
    ev_timer_init(&self->tick, on_tick, qof_seconds(TICK), qof_seconds(TICK));
    ev_init(&self->grace, on_grace);
    self->tick.data = self->grace.data = self;
    start_within(self, LINK_GRACE);
    ev_timer_start(self->loop, &self->tick);
    self->progress_at = qof_now();
    ev_run(self->loop, 0);
    ev_timer_stop(self->loop, &self->tick);
    ev_timer_stop(self->loop, &self->grace);
}

int cmd_send(const cmd_sending *sending) {
    sender self = {.job = sending, .count = sending->txs->ends.count, .loop = ev_loop_new(EVFLAG_AUTO)};
    QOF_ASSERT(self.loop);
    index_txs(&self);
    run_loop(&self);
    int status = self.refused ? CMD_FAILED : CMD_DONE;
    if (self.printed < self.count)
        status = report_timeout(&self);
    qof_client_close(self.client);
    ev_loop_destroy(self.loop);
    for (size_t i = 0; i < self.count; i++)
        free(self.results[i].refusal);
    free(self.results);
    qof_map_free(&self.by_id);
    return status;
}
