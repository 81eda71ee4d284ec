/* Each entry is in one of three lists:
 *
 *   fresh     waits for its first verdict
 *   deferred  waits for the app's first Commit, and is then fresh again
 *   checked   in the order of rechecks. Those before `next_recheck` have been sent since the last Commit
 *
 * The node and the service may call back in from any answer. They only add entries or move them to `fresh`;
 * entries are freed from the loop alone, and never while the app has them. */
#include "abci/proxy/pool.h"

#include <sodium.h>
#include <sys/queue.h>

#include "abci/proxy/pacing.h"
#include "abci/rules/backlog.h"
#include "abci/rules/gas.h"
#include "abci/wire/message.h"
#include "qof/base/deque.h"
#include "qof/base/map.h"
#include "qof/os/net.h"

/* Clients are told "busy" from here on, or from half the committee's window in entries. The node's own limits
 * are normally reached first. No more of the log than that is rechecked. */
#define MAX_BYTES (128 * QOF_MIB)
#define LEAST_MAX_ENTRIES 4096
#define MAX_BYTES_IN_FLIGHT (4 * QOF_MIB)
#define LOG_PAGE_ENTRIES 128
/* Each Commit looks at this many entries to see if they are still needed, and at two more for each added. */
#define LEAST_SWEEP 32
/* A node that is catching up starts its rechecks only if no block follows within this time. */
#define CATCH_UP_PAUSE (50 * QOF_MS)
/* A follower cannot see the committee drop a transaction. It gives up on one after the first of these if a
 * block came empty, so that no backlog explains the wait, and else after the second. */
#define FOLLOWER_TIMEOUT (20 * QOF_SECOND)
#define FOLLOWER_MAX_TIMEOUT (600 * QOF_SECOND)
#define NO_POSITION UINT64_MAX

typedef struct waiter {
    STAILQ_ENTRY(waiter) link;
    abci_asker asker;
} waiter;

typedef struct entry {
    qof_hash id;
    TAILQ_ENTRY(entry) link;
    struct entries *list;
    STAILQ_HEAD(, waiter) waiters;
    qof_buf result;     /* the app's last */
    abci_charge charge; /* to the backlog, while it is passed */
    qof_time arrived;
    uint64_t asked_in;   /* the epoch in which the app last got it */
    uint64_t kept_until; /* the last epoch for which a refusal is kept */
    bool in_flight;
    bool seen;        /* the next CheckTx is a recheck */
    bool passed;      /* by the app's last result, or else by the f + 1 apps that got it logged */
    bool owed;        /* the node waits for a verdict */
    bool recovered;   /* the node had listed it before a restart, with the verdict of that time */
    bool from_client; /* and not only from a peer */
    size_t tx_len, extra_len;
    uint8_t bytes[]; /* the transaction, then the request's other fields */
} entry;

TAILQ_HEAD(entries, entry);

typedef struct question {
    entry *entry;
    uint64_t position; /* in step 1; else NO_POSITION */
} question;

/* Step 1, which reads the log a page at a time. */
typedef struct log_reader {
    qof_deque page;     /* of qof_hash: the ids before `next` that the app has yet to get */
    uint64_t next, end; /* `end` is where the reading stops, at the latest */
    size_t bytes;
} log_reader;

struct abci_pool {
    abci_pool_config config;
    qof_node *node;
    abci_app_state app;
    uint64_t epoch; /* one more than the number of Commits */

    qof_map by_id;
    size_t bytes;
    abci_backlog backlog;
    struct entries fresh, deferred, checked;
    qof_deque abandoned; /* of qof_hash */

    log_reader log;
    entry *next_recheck;
    size_t checked_count, asked_in_epoch;
    qof_deque in_flight; /* of question */
    size_t bytes_in_flight;
    abci_pacing pacing;

    entry *next_swept;
    size_t added_in_epoch;
    qof_time follower_cutoff;

    bool paused;
    bool delays_commit; /* the pause has yet to take effect, since new transactions are owed their share */
    void (*idle)(void *context);
    ev_timer catch_up; /* the app is not asked while this runs */
    ev_check work;     /* never started, only fed */
};

static size_t max_entries(const abci_pool *pool) {
    return QOF_MAX(pool->config.window / 2, LEAST_MAX_ENTRIES);
}

static bool holds_over(const abci_pool *pool, size_t times) {
    return pool->by_id.count >= times * max_entries(pool) || pool->bytes >= times * MAX_BYTES;
}

static void plan_work(abci_pool *pool) {
    ev_feed_event(pool->config.loop, &pool->work, EV_CHECK);
}

/* ---- Entries */

static qof_bytes tx_of(const entry *e) {
    return (qof_bytes){e->bytes, e->tx_len};
}

static size_t size_of(const entry *e) {
    return e->tx_len + e->extra_len + e->result.len;
}

static void set_passed(abci_pool *pool, entry *e, bool passed) {
    if (!passed)
        abci_backlog_release(&pool->backlog, &e->charge);
    else if (!e->passed)
        e->charge = abci_backlog_charge(&pool->backlog, pool->config.rules, tx_of(e));
    e->passed = passed;
}

/* Moves an entry to `list`, ahead of `before` or else to its end. With no list it leaves the one it is in. */
static void move(abci_pool *pool, entry *e, struct entries *list, entry *before) {
    QOF_ASSERT(!before || (before != e && before->list == list));
    if (pool->next_recheck == e)
        pool->next_recheck = TAILQ_NEXT(e, link);
    if (pool->next_swept == e)
        pool->next_swept = TAILQ_NEXT(e, link);
    pool->checked_count -= e->list == &pool->checked;
    pool->checked_count += list == &pool->checked;
    if (e->list)
        TAILQ_REMOVE(e->list, e, link);
    if (before)
        TAILQ_INSERT_BEFORE(before, e, link);
    else if (list)
        TAILQ_INSERT_TAIL(list, e, link);
    e->list = list;
}

static entry *add(abci_pool *pool, const abci_candidate *candidate, struct entries *list) {
    qof_bytes tx = candidate->tx, extra = candidate->extra;
    entry *e = qof_resize(NULL, 1, sizeof *e + tx.len + extra.len);
    *e = (entry){.id = candidate->id, .arrived = qof_now(), .tx_len = tx.len, .extra_len = extra.len};
    if (tx.len)
        memcpy(e->bytes, tx.data, tx.len);
    if (extra.len)
        memcpy(e->bytes + tx.len, extra.data, extra.len);
    STAILQ_INIT(&e->waiters);
    qof_map_add(&pool->by_id, e);
    pool->bytes += size_of(e);
    pool->added_in_epoch++;
    move(pool, e, list, NULL);
    return e;
}

static bool is_refused(const abci_pool *pool, const entry *e) {
    return e->list == &pool->checked && !e->in_flight && !e->passed;
}

/* One that was refused is asked about again, as new. */
static entry *find_or_add(abci_pool *pool, const abci_candidate *candidate) {
    entry *e = qof_map_get(&pool->by_id, &candidate->id);
    if (!e) {
        e = add(pool, candidate, &pool->fresh);
    } else if (is_refused(pool, e) && !candidate->seen) {
        e->seen = false;
        move(pool, e, &pool->fresh, NULL);
    }
    if (e->list == &pool->fresh) {
        e->seen |= candidate->seen;
        plan_work(pool);
    }
    return e;
}

static bool pop_waiter(entry *e, abci_asker *asker) {
    waiter *first = STAILQ_FIRST(&e->waiters);
    if (!first)
        return false;
    STAILQ_REMOVE_HEAD(&e->waiters, link);
    *asker = first->asker;
    free(first);
    return true;
}

static void unlink_entry(abci_pool *pool, entry *e) {
    QOF_ASSERT(!e->in_flight);
    set_passed(pool, e, false);
    move(pool, e, NULL, NULL);
    qof_map_remove(&pool->by_id, e);
    pool->bytes -= size_of(e);
}

static void free_entry(entry *e) {
    qof_buf_free(&e->result);
    free(e);
}

/* Whoever waits is refused with `code`. */
static void drop(abci_pool *pool, entry *e, abci_code code) {
    unlink_entry(pool, e);
    if (e->owed)
        qof_node_verdict(pool->node, &e->id, false);
    for (abci_asker asker; pop_waiter(e, &asker);)
        pool->config.host.refuse(pool->config.host.context, &asker, code);
    free_entry(e);
}

/* ---- Forgetting what no block will take */

/* For a checked entry that the app has not seen since the last Commit. */
static bool is_needed(const abci_pool *pool, const entry *e) {
    if (!e->passed)
        return pool->epoch <= e->kept_until;
    if (qof_node_is_follower(pool->node))
        return e->arrived > pool->follower_cutoff;
    qof_tx_state state = qof_node_lookup(pool->node, &e->id).state;
    /* A block takes its transactions out of the pool, so this one was sent again after it failed. The node,
     * lagging behind the chain, took that for a repeat. */
    if (state == QOF_TX_FAILED && e->from_client)
        return qof_node_submit(pool->node, &e->id, tx_of(e), QOF_WITHIN_LIMITS) == QOF_ADMITTED;
    return state == QOF_TX_PENDING || state == QOF_TX_LOGGED;
}

/* Rechecks forget such entries as they reach them. This finds those that no recheck reaches. */
static void sweep(abci_pool *pool) {
    size_t count = QOF_MIN(LEAST_SWEEP + 2 * pool->added_in_epoch, pool->checked_count);
    for (; count > 0 && pool->checked_count > 0; count--) {
        entry *e = pool->next_swept ? pool->next_swept : TAILQ_FIRST(&pool->checked);
        pool->next_swept = TAILQ_NEXT(e, link);
        if (!is_needed(pool, e))
            drop(pool, e, ABCI_CODE_DROPPED);
    }
}

static void drop_abandoned(abci_pool *pool) {
    while (pool->abandoned.count) {
        entry *e = qof_map_get(&pool->by_id, qof_deque_at(&pool->abandoned, 0));
        qof_deque_pop_front(&pool->abandoned);
        /* A refusal is kept for CometBFT's recheck, and the transaction may have come again since. */
        if (!e || e->in_flight || is_refused(pool, e) || !STAILQ_EMPTY(&e->waiters))
            continue;
        qof_tx_state state = qof_node_lookup(pool->node, &e->id).state;
        if (state != QOF_TX_PENDING && state != QOF_TX_LOGGED)
            drop(pool, e, ABCI_CODE_DROPPED);
    }
}

/* ---- The order of asking */

/* The log may hold what this member refused, shed or lost in a restart. The app must see that too, or it
 * would refuse the same account's later transactions. */
static bool read_log_page(abci_pool *pool) {
    log_reader *log = &pool->log;
    qof_stretch stretch = {0};
    qof_error error;
    size_t count = QOF_MIN(log->end - log->next, LOG_PAGE_ENTRIES);
    if (count == 0 || log->bytes >= MAX_BYTES ||
        !qof_node_read(pool->node, log->next, count, MAX_BYTES_IN_FLIGHT, &stretch, &error) ||
        stretch.count == 0)
        log->end = log->next;
    for (size_t i = 0; i < stretch.count; i++, log->next++) {
        const qof_entry *logged = &stretch.entries[i];
        *(qof_hash *)qof_deque_push(&log->page) = logged->id;
        log->bytes += logged->size;
        if (qof_map_get(&pool->by_id, &logged->id))
            continue;
        entry *e =
            add(pool, &(abci_candidate){logged->id, {logged->tx, logged->size}, {0}, true}, &pool->checked);
        set_passed(pool, e, true);
        e->seen = true;
        if (!pool->next_recheck)
            pool->next_recheck = e;
    }
    qof_stretch_free(&stretch);
    return log->page.count > 0;
}

/* A logged transaction is a recheck even to an app that has yet to see it: a correct member's passed it. */
static entry *next_logged(abci_pool *pool, uint64_t *position) {
    log_reader *log = &pool->log;
    while (log->page.count || read_log_page(pool)) {
        uint64_t at = log->next - log->page.count;
        entry *e = qof_map_get(&pool->by_id, qof_deque_at(&log->page, 0));
        qof_deque_pop_front(&log->page);
        /* A node that is behind may find one transaction twice: it failed in a block, and was sent again. */
        if (!e || e->asked_in == pool->epoch)
            continue;
        e->seen = true;
        *position = at;
        return e;
    }
    return NULL;
}

static entry *next_passed(abci_pool *pool) {
    for (entry *e; (e = pool->next_recheck);) {
        pool->next_recheck = TAILQ_NEXT(e, link);
        if (!is_needed(pool, e))
            drop(pool, e, ABCI_CODE_DROPPED);
        else if (e->passed)
            return e;
    }
    return NULL;
}

static bool is_sdk_tx(qof_bytes tx) {
    return abci_gas_bound(tx, UINT64_MAX) > 0;
}

/* A forgery that f + 1 restarted apps passed would stay in the log, since rechecks skip signatures. Apps of
 * other formats are still asked: if their chain makes no empty blocks, only a pass brings the next block. */
static bool must_wait_for_commit(const abci_pool *pool, qof_bytes tx) {
    return pool->app == ABCI_APP_RESTARTED && is_sdk_tx(tx);
}

/* Why the node has no place for an entry that only clients wait for, or ABCI_CODE_OK. */
static abci_code screen_clients(const abci_pool *pool, const entry *e) {
    const abci_pool_host *host = &pool->config.host;
    abci_code code = ABCI_CODE_OK;
    const waiter *w;
    STAILQ_FOREACH(w, &e->waiters, link) {
        if (e->owed || (code = host->screen_client(host->context, &w->asker, &e->id)) == ABCI_CODE_OK)
            return ABCI_CODE_OK;
    }
    return code;
}

/* All are refused at once. One left in the queue might find a place later, ahead of its refused predecessor.
 */
static void refuse_clients_without_place(abci_pool *pool) {
    for (entry *e = TAILQ_FIRST(&pool->fresh), *next; e; e = next) {
        next = TAILQ_NEXT(e, link);
        abci_code code = screen_clients(pool, e);
        if (code != ABCI_CODE_OK)
            drop(pool, e, code);
    }
}

static entry *next_fresh(abci_pool *pool) {
    const abci_pool_host *host = &pool->config.host;
    for (entry *e; (e = TAILQ_FIRST(&pool->fresh));) {
        /* This is the last moment to refuse a client: once the app has passed it, its sequence is used. */
        if (screen_clients(pool, e) != ABCI_CODE_OK) {
            refuse_clients_without_place(pool);
            continue;
        }
        abci_code code = e->owed ? host->screen(host->context, &e->id, tx_of(e)) : ABCI_CODE_OK;
        if (!e->owed && !e->seen && !abci_backlog_admits(&pool->backlog, pool->config.rules, tx_of(e)))
            code = ABCI_CODE_BACKLOG;
        if (code != ABCI_CODE_OK)
            drop(pool, e, code);
        else if (STAILQ_EMPTY(&e->waiters) && must_wait_for_commit(pool, tx_of(e)))
            move(pool, e, &pool->deferred, NULL);
        else
            return e;
    }
    return NULL;
}

static bool ask_next(abci_pool *pool) {
    uint64_t position = NO_POSITION;
    entry *e = next_logged(pool, &position);
    if (!e)
        e = next_passed(pool);
    qof_time now = qof_now();
    bool is_new = !e;
    if (is_new) {
        abci_pacing_rechecks_ended(&pool->pacing, now);
        if (!(e = next_fresh(pool)))
            return false;
    }
    if (e == pool->next_recheck)
        pool->next_recheck = TAILQ_NEXT(e, link);
    move(pool, e, &pool->checked, pool->next_recheck);
    e->in_flight = true;
    e->asked_in = pool->epoch;
    pool->asked_in_epoch++;
    pool->bytes_in_flight += e->tx_len;
    abci_pacing_asked(&pool->pacing, now, pool->in_flight.count, is_new);
    *(question *)qof_deque_push(&pool->in_flight) = (question){e, position};
    abci_candidate candidate = {e->id, tx_of(e), {e->bytes + e->tx_len, e->extra_len}, e->seen};
    pool->config.host.check_tx(pool->config.host.context, &candidate);
    return true;
}

static bool is_app_available(const abci_pool *pool) {
    return pool->app != ABCI_APP_UNREADY && pool->config.host.is_ordering(pool->config.host.context);
}

static bool may_ask(abci_pool *pool) {
    if (TAILQ_EMPTY(&pool->fresh) ||
        (pool->delays_commit && abci_pacing_new_had_share(&pool->pacing, qof_now())))
        pool->delays_commit = false;
    return (!pool->paused || pool->delays_commit) && !ev_is_active(&pool->catch_up) &&
           is_app_available(pool) && pool->in_flight.count < abci_pacing_max_in_flight(&pool->pacing) &&
           pool->bytes_in_flight < MAX_BYTES_IN_FLIGHT;
}

/* Whether the app has answered for all that it will be asked of the log. */
static bool is_log_rechecked(const abci_pool *pool) {
    const question *oldest = pool->in_flight.count ? qof_deque_at(&pool->in_flight, 0) : NULL;
    return pool->log.next == pool->log.end && pool->log.page.count == 0 &&
           (!oldest || oldest->position == NO_POSITION);
}

static void on_work(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    abci_pool *pool = watcher->data;
    if (!pool->node)
        return;
    drop_abandoned(pool);
    while (may_ask(pool) && ask_next(pool))
        continue;
    if (is_log_rechecked(pool))
        pool->config.host.log_rechecked(pool->config.host.context);
    void (*idle)(void *) = pool->idle;
    if (idle && pool->in_flight.count == 0) {
        pool->idle = NULL;
        pool->delays_commit = false;
        idle(pool->config.host.context);
    }
}

static void on_caught_up(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    plan_work(timer->data);
}

/* ---- The app's answers */

static bool may_refuse_wrongly(const abci_pool *pool, const entry *e) {
    return pool->app == ABCI_APP_RESTARTED || (pool->app == ABCI_APP_AT_GENESIS && is_sdk_tx(tx_of(e)));
}

/* A later refusal withdraws a pass, so that the node does not retry the transaction. The first verdict after
 * a restart never does: the app may be replaying old blocks, and a client was promised the transaction. */
static void report_verdict(abci_pool *pool, entry *e, bool passed_before) {
    bool owed = e->owed;
    e->owed = false;
    if (e->passed ? owed : (owed && !e->recovered) || passed_before)
        qof_node_verdict(pool->node, &e->id, e->passed);
}

void abci_pool_answer(abci_pool *pool, qof_bytes result) {
    question asked = *(question *)qof_deque_at(&pool->in_flight, 0);
    qof_deque_pop_front(&pool->in_flight);
    abci_pacing_answered(&pool->pacing, qof_now());
    entry *e = asked.entry;
    bool passed_before = e->passed;
    e->in_flight = false;
    pool->bytes_in_flight -= e->tx_len;
    pool->bytes = pool->bytes - e->result.len + result.len;
    e->result.len = 0;
    qof_buf_put(&e->result, result);
    set_passed(pool, e, abci_get_number(result, ABCI_RESULT_CODE) == 0);
    if (asked.position != NO_POSITION)
        pool->config.host.entry_rechecked(pool->config.host.context, asked.position, tx_of(e), e->passed);

    /* A refusal at a recheck is kept for CometBFT's own recheck, which follows the next Commit. */
    e->kept_until = pool->epoch + 1;
    e->seen |= e->passed;
    if (!e->passed && e->owed && may_refuse_wrongly(pool, e)) {
        move(pool, e, &pool->deferred, NULL);
    } else {
        if (!e->seen)
            unlink_entry(pool, e);
        report_verdict(pool, e, passed_before);
    }
    /* If it is fresh again, a waiter has sent it anew, and those left wait for that verdict. */
    const abci_pool_host *host = &pool->config.host;
    for (abci_asker asker; e->list != &pool->fresh && pop_waiter(e, &asker);)
        host->settle(host->context, &asker, &e->id, tx_of(e), result);
    if (!e->list)
        free_entry(e);
    plan_work(pool);
}

bool abci_pool_take_result(abci_pool *pool, const qof_hash *id, qof_bytes *result) {
    entry *e = qof_map_get(&pool->by_id, id);
    if (!e || (!e->passed && !is_refused(pool, e)))
        return false;
    e->kept_until = pool->epoch;
    *result = qof_buf_bytes(&e->result);
    return true;
}

/* ---- New transactions */

abci_code abci_pool_screen(const abci_pool *pool, const qof_hash *id, qof_bytes tx) {
    const entry *e = qof_map_get(&pool->by_id, id);
    /* No client may wait for a Commit: CometBFT sends none while a CheckTx of its own is unanswered. */
    if (must_wait_for_commit(pool, tx) || (e && e->list == &pool->deferred))
        return ABCI_CODE_NOT_READY;
    return !e && holds_over(pool, 1) ? ABCI_CODE_POOL_FULL : ABCI_CODE_OK;
}

void abci_pool_ask(abci_pool *pool, const abci_asker *asker, const abci_candidate *candidate) {
    entry *e = find_or_add(pool, candidate);
    QOF_ASSERT(e->list != &pool->deferred);
    e->from_client = true;
    if (e->passed || is_refused(pool, e)) {
        const abci_pool_host *host = &pool->config.host;
        host->settle(host->context, asker, &e->id, tx_of(e), qof_buf_bytes(&e->result));
        return;
    }
    waiter *w = QOF_NEW(waiter);
    w->asker = *asker;
    STAILQ_INSERT_TAIL(&e->waiters, w, link);
}

void abci_pool_judge(abci_pool *pool, const qof_hash *id, qof_bytes tx) {
    /* The node stores a transaction when it lists it, which it does only once it has a verdict. */
    bool recovered = !pool->node || qof_node_lookup(pool->node, id).durable;
    if (!recovered && holds_over(pool, 2) && !qof_map_get(&pool->by_id, id)) {
        qof_diag(pool->config.logger, QOF_DIAG_WARN,
                 "refusing relayed transactions unseen: the app is %zu behind", pool->by_id.count);
        qof_node_verdict(pool->node, id, false);
        return;
    }
    entry *e = find_or_add(pool, &(abci_candidate){.id = *id, .tx = tx});
    e->recovered = recovered;
    if (e->passed)
        qof_node_verdict(pool->node, id, true);
    else
        e->owed = true;
}

void abci_pool_abandon(abci_pool *pool, const qof_hash *id) {
    if (qof_map_get(&pool->by_id, id)) {
        *(qof_hash *)qof_deque_push(&pool->abandoned) = *id;
        plan_work(pool);
    }
}

qof_time abci_pool_oldest(const abci_pool *pool) {
    const entry *first = TAILQ_FIRST(&pool->checked);
    return first ? first->arrived : 0;
}

/* ---- Commit */

static bool has_log_entry(const abci_pool *pool, uint64_t position) {
    qof_stretch stretch = {0};
    qof_error error;
    bool found = qof_node_read(pool->node, position, 1, 0, &stretch, &error) && stretch.count > 0;
    qof_stretch_free(&stretch);
    return found;
}

/* Whether the Commit should wait until the rechecks are done and new transactions have had their share. */
static bool should_delay_commit(const abci_pool *pool) {
    const entry *first = TAILQ_FIRST(&pool->fresh);
    if (!first || !is_app_available(pool))
        return false;
    if (pool->pacing.rechecks_ended)
        return true;
    uint64_t affordable = abci_pacing_affordable(&pool->pacing, qof_now(), first->arrived);
    const log_reader *log = &pool->log;
    return pool->checked_count <= pool->asked_in_epoch + affordable &&
           (log->end - log->next <= affordable || !has_log_entry(pool, log->next + affordable));
}

void abci_pool_pause(abci_pool *pool, void (*idle)(void *context)) {
    QOF_ASSERT(!pool->paused);
    ev_timer_stop(pool->config.loop, &pool->catch_up);
    pool->paused = true;
    pool->delays_commit = should_delay_commit(pool);
    pool->idle = idle;
    plan_work(pool);
}

void abci_pool_remove(abci_pool *pool, const qof_hash *id, bool failed) {
    QOF_ASSERT(pool->paused);
    entry *e = qof_map_get(&pool->by_id, id);
    /* One that failed and has yet to be checked may be its next attempt. */
    if (e && (!failed || e->list == &pool->checked))
        drop(pool, e, failed ? ABCI_CODE_DROPPED : ABCI_CODE_COMMITTED);
}

static void start_rechecks(abci_pool *pool, const abci_pool_block *block) {
    pool->next_recheck = TAILQ_FIRST(&pool->checked);
    qof_deque_free(&pool->log.page);
    pool->log.next = block->position;
    pool->log.end = block->position + max_entries(pool);
    pool->log.bytes = 0;
    if (block->catching_up) {
        ev_timer_set(&pool->catch_up, qof_seconds(CATCH_UP_PAUSE), 0);
        ev_timer_start(pool->config.loop, &pool->catch_up);
    }
}

void abci_pool_resume(abci_pool *pool, const abci_pool_block *block) {
    QOF_ASSERT(pool->paused && pool->in_flight.count == 0);
    pool->epoch++;
    pool->follower_cutoff = qof_now() - (block->empty ? FOLLOWER_TIMEOUT : FOLLOWER_MAX_TIMEOUT);
    abci_pool_set_app_state(pool, ABCI_APP_RELIABLE);
    sweep(pool);
    pool->added_in_epoch = pool->asked_in_epoch = 0;
    abci_pacing_committed(&pool->pacing);
    if (pool->config.recheck)
        start_rechecks(pool, block);
    pool->paused = false;
}

/* ---- Life */

abci_app_state abci_pool_app_state(const abci_pool *pool) {
    return pool->app;
}

void abci_pool_set_app_state(abci_pool *pool, abci_app_state state) {
    pool->app = state;
    /* The deferred arrived before the fresh, and keep their order. */
    for (entry *e; state == ABCI_APP_RELIABLE && (e = TAILQ_LAST(&pool->deferred, entries));)
        move(pool, e, &pool->fresh, TAILQ_FIRST(&pool->fresh));
    plan_work(pool);
}

abci_pool *abci_pool_open(const abci_pool_config *config) {
    abci_pool *pool = QOF_NEW(abci_pool);
    *pool = (abci_pool){
        .config = *config,
        .epoch = 1,
        .abandoned = QOF_DEQUE_OF(qof_hash),
        .log.page = QOF_DEQUE_OF(qof_hash),
        .in_flight = QOF_DEQUE_OF(question),
    };
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&pool->by_id, &key);
    abci_backlog_init(&pool->backlog, &key);
    TAILQ_INIT(&pool->fresh);
    TAILQ_INIT(&pool->deferred);
    TAILQ_INIT(&pool->checked);
    ev_init(&pool->catch_up, on_caught_up);
    ev_check_init(&pool->work, on_work);
    ev_set_priority(&pool->work, EV_MINPRI + 2);
    pool->work.data = pool->catch_up.data = pool;
    return pool;
}

void abci_pool_start(abci_pool *pool, qof_node *node) {
    pool->node = node;
    plan_work(pool);
}

void abci_pool_close(abci_pool *pool) {
    if (!pool)
        return;
    pool->app = ABCI_APP_UNREADY;
    size_t cursor = 0;
    for (entry *e; (e = qof_map_next(&pool->by_id, &cursor)); free_entry(e)) {
        for (abci_asker asker; pop_waiter(e, &asker);) {
            if (!asker.call)
                pool->config.host.refuse(pool->config.host.context, &asker, ABCI_CODE_NOT_READY);
        }
    }
    ev_timer_stop(pool->config.loop, &pool->catch_up);
    ev_clear_pending(pool->config.loop, &pool->work);
    qof_map_free(&pool->by_id);
    abci_backlog_free(&pool->backlog);
    qof_deque_free(&pool->abandoned);
    qof_deque_free(&pool->log.page);
    qof_deque_free(&pool->in_flight);
    free(pool);
}
