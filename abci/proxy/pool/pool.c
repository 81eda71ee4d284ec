/* The node and the service may call back in from any answer. They only add entries or move them to `fresh`;
 * entries are freed from the loop alone, and never while the app has them. */
#include "abci/proxy/pool/pool.h"

#include "abci/proxy/pool/expiry.h"
#include "abci/proxy/pool/log_reader.h"
#include "abci/proxy/pool/pacing.h"
#include "abci/rules/gas.h"
#include "qof/os/net.h"

/* Clients are told "busy" from here on, or from half the committee's window in entries. The node's own limits
 * are normally reached first. No more of the log than that is rechecked. */
#define MAX_BYTES (128 * QOF_MIB)
#define LEAST_MAX_ENTRIES 4096
#define MAX_BYTES_IN_FLIGHT (4 * QOF_MIB)
/* A node that is catching up starts its rechecks only if no block follows within this time. */
#define CATCH_UP_PAUSE (50 * QOF_MS)
#define NO_POSITION UINT64_MAX

typedef struct check_in_flight {
    abci_entry *entry;
    uint64_t position; /* in step 1; else NO_POSITION */
} check_in_flight;

struct abci_pool {
    abci_pool_config config;
    qof_node *node;
    abci_app_state app;
    abci_entries entries;
    abci_expiry expiry;
    abci_log_reader log;

    size_t asked_since_commit;
    qof_deque in_flight; /* of check_in_flight, oldest first */
    size_t bytes_in_flight;
    abci_pacing pacing;

    bool paused;
    bool delays_commit; /* the pause has yet to take effect, since new transactions are owed their share */
    void (*idle)(void *context);
    void *idle_context;
    ev_timer catch_up; /* the app is not asked while this runs */
    ev_check work;     /* never started, only fed */
};

static size_t max_entries(const abci_pool *pool) {
    return QOF_MAX(pool->config.window / 2, LEAST_MAX_ENTRIES);
}

static bool holds_over(const abci_pool *pool, size_t times) {
    return pool->entries.by_id.count >= times * max_entries(pool) || pool->entries.bytes >= times * MAX_BYTES;
}

static void plan_work(abci_pool *pool) {
    ev_feed_event(pool->config.loop, &pool->work, EV_CHECK);
}

/* One that was refused is asked about again, as new. */
static abci_entry *find_or_add(abci_pool *pool, const abci_candidate *candidate) {
    abci_entry *e = qof_map_get(&pool->entries.by_id, &candidate->id);
    if (!e) {
        e = abci_entries_add(&pool->entries, candidate, &pool->entries.fresh);
    } else if (abci_entries_is_refused(&pool->entries, e) && !candidate->seen) {
        e->seen = false;
        abci_entries_move(&pool->entries, e, &pool->entries.fresh, NULL);
    }
    if (e->list == &pool->entries.fresh) {
        e->seen |= candidate->seen;
        plan_work(pool);
    }
    return e;
}

/* ---- The order of asking */

/* Moves an entry behind those that have been sent since the last Commit. */
static void mark_asked(abci_pool *pool, abci_entry *e) {
    abci_entries *entries = &pool->entries;
    if (e == entries->next_recheck)
        entries->next_recheck = TAILQ_NEXT(e, link);
    abci_entries_move(entries, e, &entries->checked, entries->next_recheck);
    e->asked_in = entries->interval;
    pool->asked_since_commit++;
}

/* The SDK rechecks at the last block's height, so it passes a transaction that will be expired in the next.
 * That one would take a block's gas and pay nothing. It counts as refused, and the app is not shown it, so
 * that the app refuses the same account's later ones too. */
static abci_entry *next_logged(abci_pool *pool, uint64_t *position) {
    const abci_rules *rules = pool->config.rules;
    uint64_t at;
    for (abci_entry *e; (e = abci_log_reader_next(&pool->log, pool->node, &pool->entries, &at));) {
        if (!e->passed || !qof_committee_evicts(rules->committee) ||
            !abci_is_expired(abci_entry_tx(e), rules->state.height + 1)) {
            *position = at;
            return e;
        }
        mark_asked(pool, e);
        pool->config.host.entry_rechecked(pool->config.host.context, at, abci_entry_tx(e), false);
    }
    return NULL;
}

static abci_entry *next_passed(abci_pool *pool) {
    for (abci_entry *e; (e = pool->entries.next_recheck);) {
        pool->entries.next_recheck = TAILQ_NEXT(e, link);
        if (!abci_expiry_is_needed(&pool->expiry, e))
            abci_expiry_drop(&pool->expiry, e, ABCI_CODE_DROPPED);
        else if (e->passed)
            return e;
    }
    return NULL;
}

/* A forgery that f + 1 restarted apps passed would stay in the log, since rechecks skip signatures. Apps of
 * other formats are still asked: if their chain makes no empty blocks, only a pass brings the next block. */
static bool must_wait_for_commit(const abci_pool *pool, qof_bytes tx) {
    return pool->app == ABCI_APP_RESTARTED && abci_is_sdk_tx(tx);
}

/* Why the node has no place for an entry that only clients wait for, or ABCI_CODE_OK. */
static abci_code screen_clients(const abci_pool *pool, const abci_entry *e) {
    const abci_pool_host *host = &pool->config.host;
    abci_code code = ABCI_CODE_OK;
    const abci_waiter *w;
    STAILQ_FOREACH(w, &e->waiters, link) {
        if (e->owed || (code = host->screen_client(host->context, &w->asker, &e->id)) == ABCI_CODE_OK)
            return ABCI_CODE_OK;
    }
    return code;
}

/* All are refused at once. One left in the queue might find a place later, ahead of its refused predecessor.
 */
static void refuse_clients_without_place(abci_pool *pool) {
    for (abci_entry *e = TAILQ_FIRST(&pool->entries.fresh), *next; e; e = next) {
        next = TAILQ_NEXT(e, link);
        abci_code code = screen_clients(pool, e);
        if (code != ABCI_CODE_OK)
            abci_expiry_drop(&pool->expiry, e, code);
    }
}

static abci_entry *next_fresh(abci_pool *pool) {
    const abci_pool_host *host = &pool->config.host;
    for (abci_entry *e; (e = TAILQ_FIRST(&pool->entries.fresh));) {
        /* This is the last moment to refuse a client: once the app has passed it, its sequence is used. */
        if (screen_clients(pool, e) != ABCI_CODE_OK) {
            refuse_clients_without_place(pool);
            continue;
        }
        abci_code code = e->owed ? host->screen(host->context, &e->id, abci_entry_tx(e)) : ABCI_CODE_OK;
        if (!e->owed && !e->seen &&
            !abci_backlog_admits(&pool->entries.backlog, pool->config.rules, abci_entry_tx(e)))
            code = ABCI_CODE_BACKLOG;
        if (code != ABCI_CODE_OK)
            abci_expiry_drop(&pool->expiry, e, code);
        else if (STAILQ_EMPTY(&e->waiters) && must_wait_for_commit(pool, abci_entry_tx(e)))
            abci_entries_move(&pool->entries, e, &pool->entries.deferred, NULL);
        else
            return e;
    }
    return NULL;
}

static bool ask_next(abci_pool *pool) {
    uint64_t position = NO_POSITION;
    abci_entry *e = next_logged(pool, &position);
    if (!e)
        e = next_passed(pool);
    qof_time now = qof_now();
    bool is_new = !e;
    if (is_new) {
        abci_pacing_rechecks_ended(&pool->pacing, now);
        if (!(e = next_fresh(pool)))
            return false;
    }
    mark_asked(pool, e);
    QOF_ASSERT(!e->in_flight);
    e->in_flight = true;
    pool->bytes_in_flight += e->tx_len;
    abci_pacing_asked(&pool->pacing, now, pool->in_flight.count, is_new);
    *(check_in_flight *)qof_deque_push(&pool->in_flight) = (check_in_flight){e, position};
    abci_candidate candidate = {e->id, abci_entry_tx(e), {e->bytes + e->tx_len, e->extra_len}, e->seen};
    pool->config.host.check_tx(pool->config.host.context, &candidate);
    return true;
}

static bool is_app_available(const abci_pool *pool) {
    return pool->app != ABCI_APP_UNREADY && pool->config.host.is_ordering(pool->config.host.context);
}

static bool may_ask(abci_pool *pool) {
    if (TAILQ_EMPTY(&pool->entries.fresh) ||
        (pool->delays_commit && abci_pacing_new_had_share(&pool->pacing, qof_now())))
        pool->delays_commit = false;
    return (!pool->paused || pool->delays_commit) && !ev_is_active(&pool->catch_up) &&
           is_app_available(pool) && pool->in_flight.count < abci_pacing_max_in_flight(&pool->pacing) &&
           pool->bytes_in_flight < MAX_BYTES_IN_FLIGHT;
}

/* Whether the app has answered for all that it will be asked of the log. */
static bool is_log_rechecked(const abci_pool *pool) {
    const check_in_flight *oldest = pool->in_flight.count ? qof_deque_at(&pool->in_flight, 0) : NULL;
    return abci_log_reader_is_done(&pool->log) && (!oldest || oldest->position == NO_POSITION);
}

static void on_work(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    abci_pool *pool = watcher->data;
    if (!pool->node)
        return;
    abci_expiry_drop_abandoned(&pool->expiry);
    while (may_ask(pool) && ask_next(pool))
        continue;
    if (is_log_rechecked(pool))
        pool->config.host.log_rechecked(pool->config.host.context);
    void (*idle)(void *) = pool->idle;
    if (idle && pool->in_flight.count == 0) {
        pool->idle = NULL;
        pool->delays_commit = false;
        idle(pool->idle_context);
    }
}

static void on_caught_up(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    plan_work(timer->data);
}

/* ---- The app's answers */

static bool may_refuse_wrongly(const abci_pool *pool, const abci_entry *e) {
    return pool->app == ABCI_APP_RESTARTED ||
           (pool->app == ABCI_APP_AT_GENESIS && abci_is_sdk_tx(abci_entry_tx(e)));
}

/* A later refusal withdraws a pass, so that the node does not retry the transaction. The first verdict after
 * a restart never does: the app may be replaying old blocks, and a client was promised the transaction. */
static void report_verdict(abci_pool *pool, abci_entry *e, bool passed_before) {
    bool owed = e->owed;
    e->owed = false;
    if (e->passed ? owed : (owed && !e->recovered) || passed_before)
        qof_node_verdict(pool->node, &e->id, e->passed);
}

void abci_pool_answer(abci_pool *pool, qof_bytes result) {
    check_in_flight asked = *(check_in_flight *)qof_deque_at(&pool->in_flight, 0);
    qof_deque_pop_front(&pool->in_flight);
    abci_pacing_answered(&pool->pacing, qof_now());
    abci_entry *e = asked.entry;
    bool passed_before = e->passed;
    QOF_ASSERT(e->in_flight && pool->bytes_in_flight >= e->tx_len);
    e->in_flight = false;
    pool->bytes_in_flight -= e->tx_len;
    abci_entries_set_result(&pool->entries, e, result);
    if (asked.position != NO_POSITION)
        pool->config.host.entry_rechecked(pool->config.host.context, asked.position, abci_entry_tx(e),
                                          e->passed);

    /* A refusal at a recheck is kept for CometBFT's own recheck, which follows the next Commit. */
    e->kept_until = pool->entries.interval + 1;
    e->seen |= e->passed;
    if (!e->passed && e->owed && may_refuse_wrongly(pool, e)) {
        abci_entries_move(&pool->entries, e, &pool->entries.deferred, NULL);
    } else {
        if (!e->seen)
            abci_entries_unlink(&pool->entries, e);
        report_verdict(pool, e, passed_before);
    }
    /* If it is fresh again, a waiter has sent it anew, and those left wait for that verdict. */
    const abci_pool_host *host = &pool->config.host;
    for (abci_asker asker; e->list != &pool->entries.fresh && abci_entry_pop_waiter(e, &asker);)
        host->settle(host->context, &asker, &e->id, abci_entry_tx(e), result);
    if (!e->list)
        abci_entry_free(e);
    plan_work(pool);
}

bool abci_pool_take_result(abci_pool *pool, const qof_hash *id, qof_bytes *result) {
    abci_entry *e = qof_map_get(&pool->entries.by_id, id);
    if (!e || (!e->passed && !abci_entries_is_refused(&pool->entries, e)))
        return false;
    e->kept_until = pool->entries.interval;
    *result = qof_buf_bytes(&e->result);
    return true;
}

/* ---- New transactions */

abci_code abci_pool_screen(const abci_pool *pool, const qof_hash *id, qof_bytes tx) {
    const abci_entry *e = qof_map_get(&pool->entries.by_id, id);
    /* No client may wait for a Commit: CometBFT sends none while a CheckTx of its own is unanswered. */
    if (must_wait_for_commit(pool, tx) || (e && e->list == &pool->entries.deferred))
        return ABCI_CODE_NOT_READY;
    return !e && holds_over(pool, 1) ? ABCI_CODE_POOL_FULL : ABCI_CODE_OK;
}

void abci_pool_ask(abci_pool *pool, const abci_asker *asker, const abci_candidate *candidate) {
    abci_entry *e = find_or_add(pool, candidate);
    QOF_ASSERT(e->list != &pool->entries.deferred);
    e->from_client = true;
    if (e->passed || abci_entries_is_refused(&pool->entries, e)) {
        const abci_pool_host *host = &pool->config.host;
        host->settle(host->context, asker, &e->id, abci_entry_tx(e), qof_buf_bytes(&e->result));
        return;
    }
    abci_entry_push_waiter(e, asker);
}

void abci_pool_judge(abci_pool *pool, const qof_hash *id, qof_bytes tx) {
    /* The node stores a transaction when it lists it, which it does only once it has a verdict. */
    bool recovered = !pool->node || qof_node_lookup(pool->node, id).durable;
    if (!recovered && holds_over(pool, 2) && !qof_map_get(&pool->entries.by_id, id)) {
        qof_diag(pool->config.logger, QOF_DIAG_WARN,
                 "refusing relayed transactions unseen: the app is %zu behind", pool->entries.by_id.count);
        qof_node_verdict(pool->node, id, false);
        return;
    }
    abci_entry *e = find_or_add(pool, &(abci_candidate){.id = *id, .tx = tx});
    e->recovered = recovered;
    if (e->passed)
        qof_node_verdict(pool->node, id, true);
    else
        e->owed = true;
}

void abci_pool_abandon(abci_pool *pool, const qof_hash *id) {
    if (qof_map_get(&pool->entries.by_id, id)) {
        *(qof_hash *)qof_deque_push(&pool->expiry.abandoned) = *id;
        plan_work(pool);
    }
}

qof_time abci_pool_oldest(const abci_pool *pool) {
    const abci_entry *first = TAILQ_FIRST(&pool->entries.checked);
    return first ? first->arrived : 0;
}

/* ---- Commit */

/* Whether the Commit should wait until the rechecks are done and new transactions have had their share. */
static bool should_delay_commit(const abci_pool *pool) {
    const abci_entry *first = TAILQ_FIRST(&pool->entries.fresh);
    if (!first || !is_app_available(pool))
        return false;
    if (pool->pacing.rechecks_ended)
        return true;
    uint64_t affordable = abci_pacing_affordable(&pool->pacing, qof_now(), first->arrived);
    return pool->entries.checked_count <= pool->asked_since_commit + affordable &&
           !abci_log_reader_has_over(&pool->log, pool->node, affordable);
}

void abci_pool_pause(abci_pool *pool, void (*idle)(void *context), void *context) {
    QOF_ASSERT(!pool->paused);
    ev_timer_stop(pool->config.loop, &pool->catch_up);
    pool->paused = true;
    pool->delays_commit = should_delay_commit(pool);
    pool->idle = idle;
    pool->idle_context = context;
    plan_work(pool);
}

void abci_pool_remove(abci_pool *pool, const qof_hash *id, bool failed) {
    QOF_ASSERT(pool->paused);
    abci_entry *e = qof_map_get(&pool->entries.by_id, id);
    /* One that failed and has yet to be checked may be its next attempt. */
    if (e && (!failed || e->list == &pool->entries.checked))
        abci_expiry_drop(&pool->expiry, e, failed ? ABCI_CODE_DROPPED : ABCI_CODE_COMMITTED);
}

static void start_rechecks(abci_pool *pool, const abci_pool_block *block) {
    pool->entries.next_recheck = TAILQ_FIRST(&pool->entries.checked);
    abci_log_reader_start(&pool->log, block->position, max_entries(pool), MAX_BYTES);
    if (block->catching_up) {
        ev_timer_set(&pool->catch_up, qof_seconds(CATCH_UP_PAUSE), 0);
        ev_timer_start(pool->config.loop, &pool->catch_up);
    }
}

void abci_pool_resume(abci_pool *pool, const abci_pool_block *block) {
    QOF_ASSERT(pool->paused && pool->in_flight.count == 0);
    pool->entries.interval++;
    abci_pool_set_app_state(pool, ABCI_APP_RELIABLE);
    abci_expiry_sweep(&pool->expiry, block->empty);
    pool->entries.added_since_commit = pool->asked_since_commit = 0;
    abci_pacing_committed(&pool->pacing);
    if (pool->config.recheck)
        start_rechecks(pool, block);
    pool->paused = false;
}

/* ---- Opening and closing */

abci_app_state abci_pool_app_state(const abci_pool *pool) {
    return pool->app;
}

void abci_pool_set_app_state(abci_pool *pool, abci_app_state state) {
    pool->app = state;
    /* The deferred arrived before the fresh, and keep their order. */
    for (abci_entry *e;
         state == ABCI_APP_RELIABLE && (e = TAILQ_LAST(&pool->entries.deferred, abci_entry_list));)
        abci_entries_move(&pool->entries, e, &pool->entries.fresh, TAILQ_FIRST(&pool->entries.fresh));
    plan_work(pool);
}

abci_pool *abci_pool_open(const abci_pool_config *config) {
    abci_pool *pool = QOF_NEW(abci_pool);
    *pool = (abci_pool){.config = *config, .in_flight = QOF_DEQUE_OF(check_in_flight)};
    abci_entries_init(&pool->entries, config->rules);
    pool->expiry = (abci_expiry){
        .entries = &pool->entries, .host = &pool->config.host, .abandoned = QOF_DEQUE_OF(qof_hash)};
    ev_init(&pool->catch_up, on_caught_up);
    ev_check_init(&pool->work, on_work);
    ev_set_priority(&pool->work, EV_MINPRI + 2);
    pool->work.data = pool->catch_up.data = pool;
    return pool;
}

void abci_pool_start(abci_pool *pool, qof_node *node) {
    QOF_ASSERT(node && !pool->node);
    pool->node = pool->expiry.node = node;
    plan_work(pool);
}

void abci_pool_close(abci_pool *pool) {
    if (!pool)
        return;
    pool->app = ABCI_APP_UNREADY;
    size_t cursor = 0;
    for (abci_entry *e; (e = qof_map_next(&pool->entries.by_id, &cursor));) {
        for (abci_asker asker; abci_entry_pop_waiter(e, &asker);) {
            if (!asker.call)
                pool->config.host.refuse(pool->config.host.context, &asker, ABCI_CODE_NOT_READY);
        }
    }
    ev_timer_stop(pool->config.loop, &pool->catch_up);
    ev_clear_pending(pool->config.loop, &pool->work);
    abci_entries_free(&pool->entries);
    qof_deque_free(&pool->expiry.abandoned);
    abci_log_reader_free(&pool->log);
    qof_deque_free(&pool->in_flight);
    free(pool);
}
