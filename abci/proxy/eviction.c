#include "abci/proxy/eviction.h"

#include <inttypes.h>

#include "abci/proxy/pool/log_reader.h"
#include "abci/rules/gas.h"
#include "abci/rules/statements.h"
#include "qof/os/net.h"
#include "qof/proof/envelope.h"

/* A slow app may not get through the rechecks before the next proposal. So a member signs what it has found
 * after half the time between the last two blocks, within these bounds. */
#define LEAST_RECHECK_TIME (250 * QOF_MS)
#define MAX_RECHECK_TIME (2 * QOF_SECOND)
/* Above LEAST_RECHECK_TIME, and well below CometBFT's timeout_propose, which is 3 s by default. */
#define MAX_PROPOSAL_WAIT (500 * QOF_MS)

/* What some entries would take of a block. */
typedef struct load {
    uint64_t gas, bytes;
} load;

/* This member's rechecks after one block. */
typedef struct recheck {
    enum {
        IDLE,
        RUNNING,
        SIGNED
    } phase;
    uint64_t height;
    load all, passed;
    qof_buf refused; /* a bitmap */
} recheck;

struct abci_eviction {
    struct ev_loop *loop;
    qof_logger *logger;
    const abci_rules *rules;
    qof_node *node;
    abci_statements statements;

    recheck own;
    qof_time began;
    ev_timer recheck_timer;

    qof_time wait_until; /* 0 until a proposal for this height has waited */
    ev_timer wait_timer; /* active while one does */
    void (*retry)(void *context);
    void *retry_context;
};

static void start_timer(abci_eviction *eviction, ev_timer *timer, qof_time span) {
    ev_timer_stop(eviction->loop, timer);
    ev_now_update(eviction->loop);
    ev_timer_set(timer, qof_seconds(span), 0);
    ev_timer_start(eviction->loop, timer);
}

static void wake_proposer(abci_eviction *eviction) {
    if (ev_is_active(&eviction->wait_timer))
        start_timer(eviction, &eviction->wait_timer, 0);
}

/* ---- This member's statement */

/* The height also changes without a Commit, as at a state sync. */
static bool is_current(const abci_eviction *eviction) {
    return eviction->own.phase != IDLE && eviction->own.height == eviction->rules->state.height;
}

static bool is_running(const abci_eviction *eviction) {
    return is_current(eviction) && eviction->own.phase == RUNNING;
}

static void add_load(load *to, const abci_rules *rules, qof_bytes tx) {
    uint64_t max_gas = abci_block_gas(rules);
    /* It stops growing once it is over, so that it cannot overflow. */
    if (max_gas && to->gas <= max_gas)
        to->gas += abci_gas_bound(tx, max_gas);
    to->bytes += qof_block_cost(tx.len);
}

static bool exceeds_a_block(const load *taken, const abci_rules *rules) {
    return taken->gas > abci_block_gas(rules) || taken->bytes > abci_block_capacity(rules);
}

void abci_eviction_begin(abci_eviction *eviction) {
    const abci_rules *rules = eviction->rules;
    if (!qof_committee_evicts(rules->committee) || qof_node_is_follower(eviction->node))
        return;
    qof_buf_free(&eviction->own.refused);
    eviction->own = (recheck){.phase = RUNNING, .height = rules->state.height};
    eviction->wait_until = 0;
    qof_time now = qof_now(), half_interval = eviction->began ? (now - eviction->began) / 2 : 0;
    eviction->began = now;
    start_timer(eviction, &eviction->recheck_timer,
                QOF_MIN(QOF_MAX(half_interval, LEAST_RECHECK_TIME), MAX_RECHECK_TIME));
}

void abci_eviction_note(abci_eviction *eviction, uint64_t position, qof_bytes tx, bool passed) {
    const abci_rules *rules = eviction->rules;
    recheck *own = &eviction->own;
    if (!is_running(eviction))
        return;
    QOF_ASSERT(position >= rules->state.position);
    uint64_t index = position - rules->state.position;
    bool in_span = index < abci_statement_span(rules);
    add_load(&own->all, rules, tx);
    if (passed)
        add_load(&own->passed, rules, tx);
    else if (in_span)
        qof_bitmap_set(&own->refused, index);
    /* A statement serves the next block only, which cannot reach past a block's worth of passed entries. */
    if (exceeds_a_block(&own->passed, rules) || (!in_span && exceeds_a_block(&own->all, rules)))
        abci_eviction_end(eviction);
}

void abci_eviction_end(abci_eviction *eviction) {
    const abci_chain_state *state = &eviction->rules->state;
    recheck *own = &eviction->own;
    if (!is_running(eviction))
        return;
    ev_timer_stop(eviction->loop, &eviction->recheck_timer);
    /* If one block holds all that waits, a bad entry delays no other, and the block may yet make it good. An
     * empty bitmap is sent, though, since it tells the proposer not to wait for this member. */
    own->phase = exceeds_a_block(&own->all, eviction->rules) ? SIGNED : IDLE;
    if (own->phase == SIGNED)
        qof_node_send_statement(eviction->node, state->height, state->position, qof_buf_bytes(&own->refused));
    wake_proposer(eviction);
}

static void on_recheck_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    abci_eviction *eviction = timer->data;
    /* Less than a block's worth would not be signed, so the rechecks get more time. */
    if (exceeds_a_block(&eviction->own.all, eviction->rules))
        abci_eviction_end(eviction);
    else if (is_running(eviction))
        start_timer(eviction, timer, LEAST_RECHECK_TIME);
}

/* ---- Proposing */

void abci_eviction_receive(abci_eviction *eviction, unsigned member, const qof_statement *statement) {
    if (abci_statements_add(&eviction->statements, eviction->rules, member, statement))
        wake_proposer(eviction);
}

static bool read_log(void *node, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                     qof_error *error) {
    return qof_node_read(node, from, max_count, max_bytes, stretch, error);
}

bool abci_eviction_propose(abci_eviction *eviction, size_t max_tx_bytes, abci_block *block,
                           qof_error *error) {
    return abci_statements_propose(&eviction->statements, eviction->rules,
                                   &(abci_log){eviction->node, read_log}, max_tx_bytes, block, error);
}

static bool leaves_entries_waiting(const abci_eviction *eviction, const qof_stretch *stretch) {
    return stretch->count > 0 && abci_log_has_entry(eviction->node, stretch->start + stretch->count);
}

static bool runs_a_refused_entry(const abci_eviction *eviction, const qof_stretch *stretch) {
    for (size_t i = 0; i < stretch->count; i++) {
        if (stretch->entries[i].tx && qof_bitmap_has(qof_buf_bytes(&eviction->own.refused), i))
            return true;
    }
    return false;
}

static qof_members unheard(const abci_eviction *eviction) {
    return qof_everyone(eviction->rules->committee) &
           ~abci_statements_heard(&eviction->statements, eviction->rules);
}

static void warn_of_unheard(const abci_eviction *eviction) {
    qof_buf names = {0};
    QOF_EACH_MEMBER (member, unheard(eviction))
        qof_buf_printf(&names, "%s%s", names.len ? ", " : "",
                       eviction->rules->committee->members[member].name);
    qof_diag(eviction->logger, QOF_DIAG_WARN,
             "height %" PRIu64 ": proposing an entry that the app refuses, for lack of an eviction statement "
             "from %s; check that those members are up, and have rechecks on",
             eviction->own.height + 1, (const char *)names.data);
    qof_buf_free(&names);
}

/* An entry may go bad only with the last block, so older statements cannot help. Without this wait each such
 * entry would take a block whenever the proposal came sooner than the statements. */
bool abci_eviction_wait(abci_eviction *eviction, const abci_block *block, void (*retry)(void *context),
                        void *context) {
    QOF_ASSERT(!ev_is_active(&eviction->wait_timer));
    if (!is_current(eviction))
        return false;
    bool running = is_running(eviction);
    if (running ? !leaves_entries_waiting(eviction, &block->stretch)
                : !unheard(eviction) || !runs_a_refused_entry(eviction, &block->stretch))
        return false;
    qof_time now = qof_now();
    if (!eviction->wait_until)
        eviction->wait_until = now + MAX_PROPOSAL_WAIT;
    if (now >= eviction->wait_until) {
        if (!running)
            warn_of_unheard(eviction);
        return false;
    }
    eviction->retry = retry;
    eviction->retry_context = context;
    start_timer(eviction, &eviction->wait_timer, eviction->wait_until - now);
    return true;
}

static void on_wait_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    abci_eviction *eviction = timer->data;
    eviction->retry(eviction->retry_context);
}

/* ---- Opening and closing */

abci_eviction *abci_eviction_open(struct ev_loop *loop, qof_logger *logger, const abci_rules *rules) {
    abci_eviction *eviction = QOF_NEW(abci_eviction);
    eviction->loop = loop;
    eviction->logger = logger;
    eviction->rules = rules;
    ev_init(&eviction->recheck_timer, on_recheck_timer);
    ev_init(&eviction->wait_timer, on_wait_timer);
    eviction->recheck_timer.data = eviction->wait_timer.data = eviction;
    return eviction;
}

void abci_eviction_start(abci_eviction *eviction, qof_node *node) {
    eviction->node = node;
}

void abci_eviction_close(abci_eviction *eviction) {
    if (!eviction)
        return;
    ev_timer_stop(eviction->loop, &eviction->recheck_timer);
    ev_timer_stop(eviction->loop, &eviction->wait_timer);
    abci_statements_free(&eviction->statements);
    qof_buf_free(&eviction->own.refused);
    free(eviction);
}
