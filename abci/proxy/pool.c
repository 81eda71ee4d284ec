/* An app's CheckTx may have side effects until the next Commit, as the SDK's has on sequence numbers. So the
 * app sees each transaction as new once, and after a Commit sees all that are left again, in the same order.
 *
 * An entry is in one of three lists, or in none while the app has it:
 *
 *   fresh -> the app -> settled -(Commit)-> stale -> the app -> settled
 *
 * The node and the service may call back in from any answer. They only add entries or move them to `fresh`;
 * entries are freed from the loop alone. */
#include "abci/proxy/parts.h"

#include <sodium.h>

/* Clients are told "busy" from here on, or from half the committee's window in entries. The node's own limits
 * are normally reached first. */
#define MAX_BYTES (128 * QOF_MIB)
#define LEAST_MAX_ENTRIES 4096
/* What the app may have to answer at once. A Commit waits for no more than this. */
#define WINDOW_ENTRIES 128
#define WINDOW_BYTES (4 * QOF_MIB)
/* A follower cannot see the committee drop a transaction. It gives up on one after the first of these if a
 * block came empty, so that no backlog explains the wait, and else after the second. */
#define FOLLOWER_PATIENCE (20 * QOF_SECOND)
#define FOLLOWER_MAX_PATIENCE (600 * QOF_SECOND)

typedef struct waiter {
    STAILQ_ENTRY(waiter) link;
    abci_asker asker;
} waiter;

typedef struct entry {
    qof_hash id;
    TAILQ_ENTRY(entry) link;
    struct entries *list;
    STAILQ_HEAD(, waiter) waiters;
    qof_buf result; /* the app's last */
    qof_time since;
    bool seen;   /* the next CheckTx is a recheck */
    bool passed; /* by that result */
    bool owed;   /* the node waits for a verdict */
    bool wanted; /* a client sent it, not only a peer */
    size_t tx_len, extra_len;
    uint8_t bytes[]; /* the transaction, then the request's other fields */
} entry;

TAILQ_HEAD(entries, entry);

struct abci_pool {
    abci_proxy *proxy;
    qof_map by_id;
    size_t bytes;
    struct entries fresh, settled, stale;
    size_t asked, asked_bytes;
    qof_deque abandoned; /* of qof_hash */
    bool allowed, paused;
    void (*quiet)(abci_proxy *proxy);
    ev_check work; /* never started, only fed */
    qof_buf request;
};

/* ---- Entries */

static qof_bytes tx_of(const entry *e) {
    return (qof_bytes){e->bytes, e->tx_len};
}

static size_t size_of(const entry *e) {
    return e->tx_len + e->extra_len + e->result.len;
}

static void move(entry *e, struct entries *list) {
    if (e->list)
        TAILQ_REMOVE(e->list, e, link);
    if (list)
        TAILQ_INSERT_TAIL(list, e, link);
    e->list = list;
}

static void plan_work(abci_pool *pool) {
    ev_feed_event(pool->proxy->config.loop, &pool->work, EV_CHECK);
}

static void put_extra_fields(qof_buf *out, qof_bytes request) {
    qof_reader reader = {.rest = request};
    for (abci_field field; abci_next_field(&reader, &field);) {
        if (field.number > ABCI_CHECK_TYPE_V1)
            qof_buf_put(out, field.whole);
    }
}

static entry *add(abci_pool *pool, const abci_candidate *candidate) {
    qof_buf *bytes = &pool->request;
    bytes->len = 0;
    qof_buf_put(bytes, candidate->tx);
    put_extra_fields(bytes, candidate->request);
    entry *e = qof_resize(NULL, 1, sizeof *e + bytes->len);
    *e = (entry){
        .id = candidate->id,
        .since = qof_now(),
        .tx_len = candidate->tx.len,
        .extra_len = bytes->len - candidate->tx.len,
    };
    if (bytes->len)
        memcpy(e->bytes, bytes->data, bytes->len);
    STAILQ_INIT(&e->waiters);
    qof_map_add(&pool->by_id, e);
    pool->bytes += size_of(e);
    move(e, &pool->fresh);
    plan_work(pool);
    return e;
}

/* One that was refused is asked about again, as new. */
static entry *find_or_add(abci_pool *pool, const abci_candidate *candidate) {
    entry *e = qof_map_get(&pool->by_id, &candidate->id);
    if (!e) {
        e = add(pool, candidate);
    } else if (e->list == &pool->settled && !e->passed && !candidate->seen) {
        e->seen = false;
        move(e, &pool->fresh);
        plan_work(pool);
    }
    if (e->list == &pool->fresh)
        e->seen |= candidate->seen;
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
    move(e, NULL);
    qof_map_remove(&pool->by_id, e);
    pool->bytes -= size_of(e);
}

static void free_entry(entry *e) {
    qof_buf_free(&e->result);
    free(e);
}

/* The app must not have it. Whoever waits is refused with `code`. */
static void drop(abci_pool *pool, entry *e, abci_code code) {
    unlink_entry(pool, e);
    if (e->owed)
        qof_node_verdict(pool->proxy->node, &e->id, false);
    for (abci_asker asker; pop_waiter(e, &asker);)
        abci_refuse(&asker, code);
    free_entry(e);
}

/* ---- Asking the app */

static void tell(abci_pool *pool, entry *e, bool passed_before) {
    bool owed = e->owed;
    e->owed = false;
    if (owed || (passed_before && !e->passed))
        qof_node_verdict(pool->proxy->node, &e->id, e->passed);
    /* If it is `fresh` again, a waiter has sent it anew, and those left wait for that verdict. */
    for (abci_asker asker; e->list != &pool->fresh && pop_waiter(e, &asker);)
        abci_settle(pool->proxy, &asker, &e->id, tx_of(e), qof_buf_bytes(&e->result));
}

static void on_checked(abci_proxy *proxy, void *context, const abci_message *response) {
    abci_pool *pool = proxy->pool;
    entry *e = context;
    bool passed_before = e->passed, was_recheck = e->seen;
    pool->asked--;
    pool->asked_bytes -= e->tx_len;
    pool->bytes = pool->bytes - e->result.len + response->body.len;
    e->result.len = 0;
    qof_buf_put(&e->result, response->body);
    e->passed = abci_get_number(response->body, ABCI_RESULT_CODE) == 0;
    e->seen = true;
    /* A refusal at a recheck is kept until the next Commit, since CometBFT's own recheck may yet ask. */
    bool kept = e->passed || was_recheck;
    if (kept)
        move(e, &pool->settled);
    else
        unlink_entry(pool, e);
    tell(pool, e, passed_before);
    if (!kept)
        free_entry(e);
    plan_work(pool);
}

static void ask_app(abci_pool *pool, entry *e) {
    qof_buf *request = &pool->request;
    request->len = 0;
    abci_put_bytes(request, ABCI_CHECK_TX_BYTES, tx_of(e));
    if (pool->proxy->rules.release->check_type_v1)
        abci_put_number(request, ABCI_CHECK_TYPE_V1, e->seen ? ABCI_TYPE_RECHECK : ABCI_TYPE_NEW_V1);
    else if (e->seen)
        abci_put_number(request, ABCI_CHECK_TYPE, ABCI_TYPE_RECHECK);
    qof_buf_put(request, (qof_bytes){e->bytes + e->tx_len, e->extra_len});
    move(e, NULL);
    pool->asked++;
    pool->asked_bytes += e->tx_len;
    abci_client_ask(pool->proxy->client, ABCI_CHECK_TX, qof_buf_bytes(request), on_checked, e);
}

static entry *next_to_ask(const abci_pool *pool) {
    if (!pool->allowed || pool->paused || !abci_is_ordering(pool->proxy))
        return NULL;
    if (pool->asked >= WINDOW_ENTRIES || pool->asked_bytes >= WINDOW_BYTES)
        return NULL;
    return TAILQ_EMPTY(&pool->stale) ? TAILQ_FIRST(&pool->fresh) : TAILQ_FIRST(&pool->stale);
}

static void drop_abandoned(abci_pool *pool) {
    while (pool->abandoned.count) {
        entry *e = qof_map_get(&pool->by_id, qof_deque_at(&pool->abandoned, 0));
        qof_deque_pop_front(&pool->abandoned);
        /* It may have come again since. A refusal is still wanted for CometBFT's recheck. */
        if (e && e->list && STAILQ_EMPTY(&e->waiters) && (e->passed || e->list == &pool->fresh) &&
            qof_node_lookup(pool->proxy->node, &e->id).state != QOF_TX_PENDING)
            drop(pool, e, ABCI_CODE_DROPPED);
    }
}

static void on_work(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    abci_pool *pool = watcher->data;
    if (!pool->proxy->started || pool->proxy->stopped)
        return;
    drop_abandoned(pool);
    for (entry *e; (e = next_to_ask(pool));) {
        abci_code code = e->owed ? abci_screen_bytes(pool->proxy, &e->id, tx_of(e)) : ABCI_CODE_OK;
        if (code == ABCI_CODE_OK)
            ask_app(pool, e);
        else
            drop(pool, e, code);
    }
    void (*quiet)(abci_proxy *) = pool->quiet;
    if (quiet && pool->asked == 0) {
        pool->quiet = NULL;
        quiet(pool->proxy);
    }
}

/* ---- The ways in */

bool abci_pool_has(const abci_pool *pool, const qof_hash *id) {
    return qof_map_get(&pool->by_id, id) != NULL;
}

static bool holds_over(const abci_pool *pool, size_t times) {
    size_t max_entries = QOF_MAX(pool->proxy->config.committee->window / 2, LEAST_MAX_ENTRIES);
    return pool->by_id.count >= times * max_entries || pool->bytes >= times * MAX_BYTES;
}

bool abci_pool_is_full(const abci_pool *pool) {
    return holds_over(pool, 1);
}

qof_time abci_pool_oldest(const abci_pool *pool) {
    const entry *first = TAILQ_FIRST(&pool->settled);
    return first ? first->since : 0;
}

void abci_pool_ask(abci_pool *pool, const abci_asker *asker, const abci_candidate *candidate) {
    entry *e = find_or_add(pool, candidate);
    e->wanted |= !asker->recheck;
    if (e->list == &pool->settled || (e->passed && !candidate->seen)) {
        abci_settle(pool->proxy, asker, &e->id, tx_of(e), qof_buf_bytes(&e->result));
        return;
    }
    waiter *w = QOF_NEW(waiter);
    w->asker = *asker;
    STAILQ_INSERT_TAIL(&e->waiters, w, link);
}

void abci_pool_judge(abci_pool *pool, const qof_hash *id, qof_bytes tx) {
    qof_node *node = pool->proxy->node;
    if (holds_over(pool, 2) && node && !abci_pool_has(pool, id)) {
        qof_diag(pool->proxy->config.logger, QOF_DIAG_WARN,
                 "refusing relayed transactions unseen: the app is %zu behind", pool->by_id.count);
        qof_node_verdict(node, id, false);
        return;
    }
    entry *e = find_or_add(pool, &(abci_candidate){.id = *id, .tx = tx});
    if (e->passed)
        qof_node_verdict(node, id, true);
    else
        e->owed = true;
}

void abci_pool_abandon(abci_pool *pool, const qof_hash *id) {
    if (abci_pool_has(pool, id)) {
        *(qof_hash *)qof_deque_push(&pool->abandoned) = *id;
        plan_work(pool);
    }
}

void abci_pool_allow(abci_pool *pool) {
    pool->allowed = true;
    plan_work(pool);
}

bool abci_pool_is_allowed(const abci_pool *pool) {
    return pool->allowed;
}

/* ---- Commit */

void abci_pool_pause(abci_pool *pool, void (*quiet)(abci_proxy *proxy)) {
    pool->paused = true;
    pool->quiet = quiet;
    plan_work(pool);
}

void abci_pool_remove(abci_pool *pool, const abci_outcome *outcome) {
    entry *e = qof_map_get(&pool->by_id, &outcome->id);
    /* One that failed and has yet to be checked may be its next attempt. */
    if (e && !(outcome->failed && e->list == &pool->fresh))
        drop(pool, e, outcome->failed ? ABCI_CODE_DROPPED : ABCI_CODE_COMMITTED);
}

static bool stays(const abci_pool *pool, const entry *e, qof_time expired) {
    if (qof_node_is_follower(pool->proxy->node))
        return e->since > expired;
    qof_tx_state state = qof_node_lookup(pool->proxy->node, &e->id).state;
    /* A block takes its transactions out of the pool, so this one was sent again after it failed. The node,
     * lagging behind the chain, took that for a repeat. */
    if (state == QOF_TX_FAILED && e->wanted)
        return qof_node_submit(pool->proxy->node, &e->id, tx_of(e)) == QOF_ADMITTED;
    return state == QOF_TX_PENDING || state == QOF_TX_LOGGED;
}

void abci_pool_resume(abci_pool *pool, bool block_was_empty) {
    qof_time expired = qof_now() - (block_was_empty ? FOLLOWER_PATIENCE : FOLLOWER_MAX_PATIENCE);
    /* Those that the last round of rechecks did not reach come after those that it did. */
    while (!TAILQ_EMPTY(&pool->stale))
        move(TAILQ_FIRST(&pool->stale), &pool->settled);
    for (entry *e; (e = TAILQ_FIRST(&pool->settled));) {
        if (e->passed && stays(pool, e, expired))
            move(e, &pool->stale);
        else
            drop(pool, e, ABCI_CODE_DROPPED);
    }
    pool->paused = false;
    plan_work(pool);
}

/* ---- Life */

abci_pool *abci_pool_open(abci_proxy *proxy) {
    abci_pool *pool = QOF_NEW(abci_pool);
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&pool->by_id, &key);
    pool->proxy = proxy;
    pool->abandoned = QOF_DEQUE_OF(qof_hash);
    TAILQ_INIT(&pool->fresh);
    TAILQ_INIT(&pool->settled);
    TAILQ_INIT(&pool->stale);
    ev_check_init(&pool->work, on_work);
    ev_set_priority(&pool->work, EV_MINPRI + 2);
    pool->work.data = pool;
    return pool;
}

void abci_pool_close(abci_pool *pool) {
    if (!pool)
        return;
    pool->allowed = false;
    size_t cursor = 0;
    for (entry *e; (e = qof_map_next(&pool->by_id, &cursor)); free_entry(e)) {
        for (abci_asker asker; pop_waiter(e, &asker);) {
            if (!asker.call)
                abci_refuse(&asker, ABCI_CODE_NOT_READY);
        }
    }
    ev_clear_pending(pool->proxy->config.loop, &pool->work);
    qof_map_free(&pool->by_id);
    qof_deque_free(&pool->abandoned);
    qof_buf_free(&pool->request);
    free(pool);
}
