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
/* Sending runs at most this far ahead of printing, so that memory does not grow with the input. */
#define MAX_IN_FLIGHT 32768

/* What is printed for a transaction. It is kept small, since each repeated transaction has one. */
typedef struct outcome {
    uint64_t position; /* or REFUSED */
    union {
        uint64_t set;
        char *refusal; /* owned */
    };
} outcome;

#define REFUSED UINT64_MAX

typedef struct tx_result {
    qof_hash id;
    bool accepted, placed;
    char *refusal;
    uint64_t position, set;
} tx_result;

/* A place in the input. */
typedef struct cursor {
    size_t offset;
    size_t txs;    /* how many are before it */
    size_t firsts; /* how many of those repeat no earlier one: only these are sent */
} cursor;

typedef struct sender {
    const cmd_sending *job;
    struct ev_loop *loop;
    qof_client *client;
    ev_timer tick, grace;

    cmd_repeats repeats;
    outcome *outcomes;  /* for each of the repeats, once its first copy is printed */
    tx_result *results; /* a ring of the last MAX_IN_FLIGHT that were sent */
    qof_map by_id;      /* of those */
    cursor sent, printed;
    size_t settled; /* how many of those that were sent */
    bool started, refused;
    qof_time progress_at;
    qof_members tried, warned;
    qof_members asked; /* those with a lookup under way */
} sender;

/* The transaction at a cursor. */
typedef struct input_tx {
    qof_bytes bytes;
    outcome *shared; /* with its other copies, or NULL if it has none */
    bool first;
    cursor after;
} input_tx;

static input_tx read_at(const sender *self, cursor at) {
    input_tx tx = {.after = at};
    tx.bytes = cmd_txs_next(self->job->txs, &tx.after.offset);
    size_t index = cmd_repeats_index(&self->repeats, tx.bytes);
    tx.shared = index == CMD_NOT_REPEATED ? NULL : &self->outcomes[index];
    tx.first = !tx.shared || self->repeats.firsts[index] == at.offset;
    tx.after.txs++;
    tx.after.firsts += tx.first;
    return tx;
}

static tx_result *result_of(const sender *self, size_t number) {
    QOF_ASSERT(number < self->sent.firsts && self->sent.firsts - number <= MAX_IN_FLIGHT);
    return &self->results[number % MAX_IN_FLIGHT];
}

/* A transaction can be found in the log before it is settled, so its result is needed until it is both. */
static bool send_one(sender *self, qof_bytes tx) {
    size_t number = self->sent.firsts;
    if (number - QOF_MIN(self->settled, self->printed.firsts) == MAX_IN_FLIGHT ||
        !qof_client_submit(self->client, tx))
        return false;
    tx_result *result = &self->results[number % MAX_IN_FLIGHT];
    if (number >= MAX_IN_FLIGHT)
        qof_map_remove(&self->by_id, result);
    free(result->refusal);
    *result = (tx_result){.id = qof_sha256(tx)};
    qof_map_add(&self->by_id, result);
    return true;
}

static void send_more(sender *self) {
    self->started = true;
    while (self->sent.txs < self->job->txs->count) {
        input_tx tx = read_at(self, self->sent);
        if (tx.first && !send_one(self, tx.bytes))
            return;
        self->sent = tx.after;
    }
}

static void print_outcome(sender *self, const qof_hash *id, const outcome *known) {
    const cmd_sending *job = self->job;
    if (known->position == REFUSED) {
        cmd_warn(job->args, "transaction %zu, %s, was refused: %s", self->printed.txs + 1,
                 qof_hash_hex(id).text, known->refusal);
        self->refused = true;
        return;
    }
    printf(job->json ? "{\"hash\":\"%s\"" : "%s", qof_hash_hex(id).text);
    if (job->wait)
        printf(job->json ? ",\"position\":%" PRIu64 ",\"set\":%" PRIu64
                         : " position %" PRIu64 " set %" PRIu64,
               known->position, known->set);
    puts(job->json ? "}" : "");
}

/* Prints the oldest transaction that was sent, if it is finished, and keeps the outcome for its copies. */
static bool print_first(sender *self, outcome *shared) {
    if (self->printed.firsts == self->sent.firsts)
        return false;
    const tx_result *result = result_of(self, self->printed.firsts);
    bool succeeded = self->job->wait ? result->placed : result->accepted;
    if (!succeeded && !result->refusal)
        return false;
    outcome known = succeeded ? (outcome){.position = result->position, .set = result->set}
                              : (outcome){.position = REFUSED, .refusal = result->refusal};
    print_outcome(self, &result->id, &known);
    if (shared && !succeeded)
        known.refusal = qof_format("%s", known.refusal);
    if (shared)
        *shared = known;
    return true;
}

static void print_finished(sender *self) {
    while (self->printed.txs < self->job->txs->count) {
        input_tx tx = read_at(self, self->printed);
        if (!tx.first) {
            qof_hash id = qof_sha256(tx.bytes);
            print_outcome(self, &id, tx.shared);
        } else if (!print_first(self, tx.shared)) {
            if (self->started)
                send_more(self);
            return;
        }
        self->printed = tx.after;
        self->progress_at = qof_now();
    }
    ev_break(self->loop, EVBREAK_ONE);
}

/* Following finds what is ordered from now on. A lookup finds what was ordered before, or with a link down.
 */
static void look_up_oldest(sender *self) {
    if (!self->job->wait || self->printed.firsts >= self->settled)
        return;
    qof_members idle = qof_client_linked(self->client) & ~self->asked;
    qof_client_lookup(self->client, idle, &result_of(self, self->printed.firsts)->id);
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
    tx_result *result = result_of(self, self->settled++);
    result->accepted = !settlement->refusal;
    result->refusal = settlement->refusal ? qof_format("%s", settlement->refusal) : NULL;
    self->progress_at = qof_now();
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
    qof_hash id = qof_sha256(read_at(self, self->printed).bytes);
    bool accepted = self->printed.firsts < self->settled && result_of(self, self->printed.firsts)->accepted;
    size_t count = self->job->txs->count;
    if (self->sent.txs < count)
        cmd_warn(self->job->args, "transactions %zu to %zu were not sent", self->sent.txs + 1, count);
    qof_error error;
    qof_error_set(&error, QOF_SYSTEM,
                  "gave up after %" PRId64
                  " s with %u of %u members linked: transaction %zu of %zu, %s, is %s. "
                  "It may yet be ordered. Sending it again is harmless within the committee's window",
                  self->job->timeout / QOF_SECOND, qof_members_count(qof_client_linked(self->client)),
                  committee->n, self->printed.txs + 1, count, qof_hash_hex(&id).text,
                  accepted ? "durable but not in the log" : "not acknowledged");
    return cmd_fail(self->job->args, &error);
}

static void index_txs(sender *self) {
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&self->by_id, &key);
    self->repeats = cmd_repeats_find(self->job->txs);
    self->outcomes = qof_alloc(self->repeats.count, sizeof *self->outcomes);
    self->results = qof_alloc(MAX_IN_FLIGHT, sizeof *self->results);
}

static void free_results(sender *self) {
    for (size_t i = 0; i < self->repeats.count; i++) {
        if (self->outcomes[i].position == REFUSED)
            free(self->outcomes[i].refusal);
    }
    for (size_t i = 0; i < MAX_IN_FLIGHT; i++)
        free(self->results[i].refusal);
    free(self->results);
    free(self->outcomes);
    free(self->repeats.firsts);
    qof_map_free(&self->by_id);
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
    sender self = {.job = sending, .loop = ev_loop_new(EVFLAG_AUTO)};
    QOF_ASSERT(self.loop);
    index_txs(&self);
    run_loop(&self);
    int status = self.refused ? CMD_FAILED : CMD_DONE;
    if (self.printed.txs < sending->txs->count)
        status = report_timeout(&self);
    qof_client_close(self.client);
    ev_loop_destroy(self.loop);
    free_results(&self);
    return status;
}
