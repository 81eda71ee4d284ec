#include "qof/node/follower.h"

#include <sodium.h>

#include "qof/base/deque.h"
#include "qof/base/map.h"
#include "qof/client/client.h"
#include "qof/os/net.h"

typedef struct held_tx {
    qof_hash id;
    qof_time since;
} held_tx;

struct qof_follower {
    qof_follower_config config;
    qof_client *client;
    qof_deque held; /* of held_tx *, one for each transaction in the client's queue */
    qof_map held_by_id;
    uint64_t held_bytes;
    qof_time last_settled;
    qof_members troubled; /* those whose link was last reported as down */
    qof_settled_fn *watcher;
    void *watcher_context;
};

static void on_link(void *context, unsigned member, const char *trouble) {
    qof_follower *follower = context;
    const char *name = follower->config.committee->members[member].name;
    bool was_troubled = follower->troubled & qof_only(member);
    if (trouble && !was_troubled)
        qof_diag(follower->config.logger, QOF_DIAG_WARN, "no link to member %s: %s", name, trouble);
    else if (!trouble && was_troubled)
        qof_diag(follower->config.logger, QOF_DIAG_INFO, "linked to member %s", name);
    follower->troubled = (follower->troubled & ~qof_only(member)) | (trouble ? qof_only(member) : 0);
}

static qof_hash release_oldest(qof_follower *follower) {
    held_tx *oldest = *(held_tx **)qof_deque_at(&follower->held, 0);
    qof_hash id = oldest->id;
    qof_deque_pop_front(&follower->held);
    qof_map_remove(&follower->held_by_id, oldest);
    free(oldest);
    return id;
}

static void on_settled(void *context, const qof_settlement *settlement) {
    qof_follower *follower = context;
    qof_hash id = release_oldest(follower);
    follower->held_bytes -= settlement->tx.len;
    follower->last_settled = qof_now();
    const qof_chain *chain = follower->config.chain;
    if (settlement->refusal && chain)
        chain->abandoned(chain->context, &id);
    if (follower->watcher)
        follower->watcher(follower->watcher_context, &id, settlement->refusal);
}

qof_follower *qof_follower_open(const qof_follower_config *config) {
    qof_follower *follower = QOF_NEW(qof_follower);
    follower->config = *config;
    follower->held = QOF_DEQUE_OF(held_tx *);
    qof_map_key key;
    randombytes_buf(&key, sizeof key);
    qof_map_init(&follower->held_by_id, &key);
    follower->client = qof_client_open(&(qof_client_config){
        .loop = config->loop,
        .committee = config->committee,
        /* The follower applies the limits itself, since some transactions may pass them. */
        .max_entries = SIZE_MAX,
        .max_bytes = SIZE_MAX,
        .handlers = {.context = follower, .link = on_link, .settled = on_settled},
    });
    return follower;
}

void qof_follower_close(qof_follower *follower) {
    qof_client_close(follower->client);
    while (follower->held.count)
        release_oldest(follower);
    qof_deque_free(&follower->held);
    qof_map_free(&follower->held_by_id);
    free(follower);
}

bool qof_follower_holds(const qof_follower *follower, const qof_hash *id) {
    return qof_map_get(&follower->held_by_id, id) != NULL;
}

qof_admission qof_follower_screen(const qof_follower *follower, const qof_hash *id, size_t size) {
    const qof_committee *committee = follower->config.committee;
    if (size == 0)
        return QOF_REFUSED_EMPTY;
    if (size > committee->max_tx_bytes)
        return QOF_REFUSED_TOO_LARGE;
    if (qof_follower_holds(follower, id))
        return QOF_REPEAT_PENDING;
    if (qof_members_count(qof_client_linked(follower->client)) <= committee->f)
        return QOF_REFUSED_NOT_READY;
    const qof_limits *limits = &follower->config.limits;
    bool full =
        follower->held.count >= limits->pending_entries || follower->held_bytes >= limits->pending_bytes;
    return full ? QOF_REFUSED_POOL_FULL : QOF_ADMITTED;
}

qof_admission qof_follower_screen_waiting(const qof_follower *follower, const qof_hash *id, size_t size,
                                          qof_load ahead) {
    const qof_limits *limits = &follower->config.limits;
    qof_admission admission = qof_follower_screen(follower, id, size);
    bool full = follower->held.count + ahead.entries >= qof_waiting_part(limits->pending_entries) ||
                follower->held_bytes + ahead.bytes >= qof_waiting_part(limits->pending_bytes);
    return admission == QOF_ADMITTED && full ? QOF_REFUSED_POOL_FULL : admission;
}

qof_admission qof_follower_submit(qof_follower *follower, const qof_hash *id, qof_bytes tx,
                                  qof_limiting limiting) {
    qof_admission admission = qof_follower_screen(follower, id, tx.len);
    bool busy = admission == QOF_REFUSED_POOL_FULL || admission == QOF_REFUSED_NOT_READY;
    if (admission != QOF_ADMITTED && !(busy && limiting == QOF_PAST_LIMITS))
        return admission;
    bool taken = qof_client_submit(follower->client, tx);
    QOF_ASSERT(taken);
    held_tx *added = QOF_NEW(held_tx);
    *added = (held_tx){*id, qof_now()};
    *(held_tx **)qof_deque_push(&follower->held) = added;
    qof_map_add(&follower->held_by_id, added);
    follower->held_bytes += tx.len;
    return QOF_ADMITTED;
}

void qof_follower_status(const qof_follower *follower, qof_status *status) {
    *status = (qof_status){
        .pending_entries = follower->held.count,
        .pending_bytes = follower->held_bytes,
        .waiting_since = QOF_NEVER,
    };
    if (follower->held.count) {
        const held_tx *oldest = *(held_tx **)qof_deque_at(&follower->held, 0);
        status->waiting_since = QOF_MAX(oldest->since, follower->last_settled);
    }
    QOF_EACH_MEMBER (member, qof_client_linked(follower->client))
        status->members[member].linked = true;
}

void qof_follower_watch(qof_follower *follower, qof_settled_fn *settled, void *context) {
    follower->watcher = settled;
    follower->watcher_context = context;
}
