#include "qof/core/pool/quota.h"

/* A pair is charged at four times what it takes, or more, so the graph has at most a quarter of a core. */
#define PAIR_COST 16
#define FREE_DEBT QOF_SECOND
#define MAX_DEBT (60 * QOF_SECOND)
#define ENTRIES_IN_DEBT 2048

/* A member reserves a quarter of a source's share, and honours twice that. The difference covers what the
 * sender has seen delivered and the receiver has not yet. Debt changes neither, since members enter it at
 * different times. */
#define RESERVED_PART_OF_SHARE 4
#define HONOURED_TIMES 2

static void add(qof_load *load, const qof_held *held) {
    load->entries++;
    load->bytes += held->size;
}

static void subtract(qof_load *load, const qof_held *held) {
    QOF_ASSERT(load->entries > 0 && load->bytes >= held->size);
    load->entries--;
    load->bytes -= held->size;
}

/* A dropped transaction costs its sender nothing, so while it waits it takes nothing from the others. */
static void apply(qof_pool *pool, const qof_held *held, void (*change)(qof_load *, const qof_held *)) {
    if (held->state == QOF_HELD_RETRYING) {
        change(&pool->retrying, held);
        return;
    }
    change(&pool->total, held);
    change(&pool->by_source[held->source], held);
    bool is_unpublished = held->state == QOF_HELD_PLACED || held->state == QOF_HELD_DEFERRED_OWN ||
                          held->state == QOF_HELD_DEFERRED;
    if (is_unpublished && !held->reserved_out)
        change(&pool->unconfirmed[held->passed_on], held);
}

void qof_quota_count(qof_pool *pool, const qof_held *held) {
    apply(pool, held, add);
}

void qof_quota_uncount(qof_pool *pool, const qof_held *held) {
    apply(pool, held, subtract);
}

void qof_quota_charge(qof_pool *pool, uint64_t pairs_compared) {
    qof_time now = pool->io->now;
    pool->paid_at =
        QOF_MIN(QOF_MAX(pool->paid_at, now) + (qof_time)pairs_compared * PAIR_COST, now + MAX_DEBT);
}

bool qof_quota_is_small(const qof_pool *pool, size_t size) {
    return size * pool->io->limits.pending_entries <= pool->io->limits.pending_bytes;
}

/* Whether `load` is below one of `parts` equal parts of the limits. Small transactions are limited by their
 * number alone, so that a few large ones cannot shut them out. */
static bool is_below(const qof_pool *pool, const qof_load *load, size_t size, unsigned parts) {
    const qof_limits *limits = &pool->io->limits;
    uint64_t entries = limits->pending_entries;
    if (pool->paid_at > pool->io->now + FREE_DEBT)
        entries = QOF_MIN(entries, ENTRIES_IN_DEBT);
    return load->entries * parts < entries &&
           (load->bytes * parts < limits->pending_bytes || qof_quota_is_small(pool, size));
}

static unsigned shares(const qof_pool *pool) {
    return 2 * pool->io->committee->n;
}

bool qof_quota_has_share(const qof_pool *pool, unsigned source, size_t size) {
    return is_below(pool, &pool->by_source[source], size, shares(pool));
}

/* Every member must take what f + 1 have relayed, so all that the correct members hold unconfirmed may yet
 * come to each of them, in an order of the attacker's choice. To bound the graph's work, those of all n - f
 * together stay below half a pool. A member's clients get half of what its peers would take. */
static unsigned unconfirmed_parts(const qof_pool *pool) {
    return 2 * qof_quorum(pool->io->committee);
}

/* With receipts, a source's reservation takes the place of its share. */
bool qof_quota_admits_peer(const qof_pool *pool, unsigned source, size_t size) {
    if (qof_pool_has_receipts(pool))
        return is_below(pool, &pool->total, size, 1) &&
               is_below(pool, &pool->unconfirmed[true], size, unconfirmed_parts(pool));
    return is_below(pool, &pool->total, size, 1) || qof_quota_has_share(pool, source, size);
}

/* A client's transaction that is not reserved loses its place if the peers shed it, and CheckTx has been
 * answered by then. So a member that is shedding, or has just been shed, admits only what it can reserve. */
static bool may_await_confirmation(const qof_pool *pool, unsigned source, size_t size) {
    return !pool->reserved_only_until && qof_quota_admits_peer(pool, source, size) &&
           is_below(pool, &pool->unconfirmed[false], size, 2 * unconfirmed_parts(pool));
}

bool qof_quota_admits_client(const qof_pool *pool, size_t size) {
    unsigned source = qof_source(pool->io->me, false);
    if (qof_pool_has_receipts(pool) && !qof_quota_may_reserve(pool, false, size) &&
        !may_await_confirmation(pool, source, size))
        return false;
    return is_below(pool, &pool->total, size, 2) || qof_quota_has_share(pool, source, size);
}

/* ---- Reservations */

static bool is_within_reservation(const qof_pool *pool, const qof_load *load, size_t size, unsigned times) {
    const qof_limits *limits = &pool->io->limits;
    unsigned parts = RESERVED_PART_OF_SHARE * shares(pool);
    return qof_pool_has_receipts(pool) &&
           load->entries < times * QOF_MAX(limits->pending_entries / parts, 1) &&
           (load->bytes < times * QOF_MAX(limits->pending_bytes / parts, 1) ||
            qof_quota_is_small(pool, size));
}

/* The peers take a reserved relay at once, so it would overtake the unconfirmed ones that they have shed. */
bool qof_quota_may_reserve(const qof_pool *pool, bool passed_on, size_t size) {
    return !pool->unconfirmed[passed_on].entries &&
           is_within_reservation(pool, &pool->reserved_out[passed_on], size, 1);
}

bool qof_quota_may_promote(const qof_pool *pool, const qof_held *held) {
    return is_within_reservation(pool, &pool->reserved_out[held->passed_on], held->size, 1);
}

bool qof_quota_honours(const qof_pool *pool, unsigned source, size_t size) {
    return is_within_reservation(pool, &pool->reserved_in[source], size, HONOURED_TIMES);
}

static void unreserve_out(qof_pool *pool, qof_held *held) {
    if (held->reserved_out)
        subtract(&pool->reserved_out[held->passed_on], held);
    held->reserved_out = false;
}

void qof_quota_classify(qof_pool *pool, qof_held *held, bool passed_on, bool promoted) {
    qof_quota_uncount(pool, held);
    unreserve_out(pool, held);
    held->passed_on = passed_on;
    held->reserved_out = promoted || qof_quota_may_reserve(pool, passed_on, held->size);
    if (held->reserved_out)
        add(&pool->reserved_out[passed_on], held);
    qof_quota_count(pool, held);
}

void qof_quota_reserve_in(qof_pool *pool, qof_held *held) {
    QOF_ASSERT(!held->reserved_in);
    held->reserved_in = true;
    add(&pool->reserved_in[held->source], held);
}

void qof_quota_unreserve(qof_pool *pool, qof_held *held) {
    qof_quota_uncount(pool, held);
    unreserve_out(pool, held);
    qof_quota_count(pool, held);
    if (held->reserved_in)
        subtract(&pool->reserved_in[held->source], held);
    held->reserved_in = false;
}

/* ---- Clients that can wait */

/* A load that is below a limit once it is enlarged like this is below qof_waiting_part of that limit. */
static qof_load enlarged(const qof_load *load, qof_load ahead) {
    uint64_t entries = load->entries + ahead.entries, bytes = load->bytes + ahead.bytes;
    return (qof_load){entries + entries / 3, bytes + bytes / 3};
}

/* What is pending will join the backlog, so it counts already. Peers may hold transactions that never will,
 * so each counts for no more than this member's own clients do. */
static bool is_within_waiting_backlog(const qof_pool *pool, const qof_load *own, qof_load ahead) {
    uint64_t n = pool->io->committee->n;
    qof_load backlog = qof_log_backlog_load(pool->log);
    backlog.entries += QOF_MIN(pool->total.entries, n * own->entries) + ahead.entries;
    backlog.bytes += QOF_MIN(pool->total.bytes, n * own->bytes) + ahead.bytes;
    const qof_limits *limits = &pool->io->limits;
    return backlog.entries == 0 || (backlog.entries < qof_waiting_part(limits->backlog_entries) &&
                                    backlog.bytes < qof_waiting_part(limits->backlog_bytes));
}

qof_admission qof_quota_screen_waiting(const qof_pool *pool, size_t size, qof_load ahead) {
    const qof_load *own = &pool->by_source[qof_source(pool->io->me, false)];
    if (!is_within_waiting_backlog(pool, own, ahead))
        return QOF_REFUSED_BACKLOG;
    qof_load total = enlarged(&pool->total, ahead), share = enlarged(own, ahead);
    if (!is_below(pool, &total, size, 2) && !is_below(pool, &share, size, shares(pool)))
        return QOF_REFUSED_POOL_FULL;
    qof_load reserved = enlarged(&pool->reserved_out[false], ahead);
    if (!qof_pool_has_receipts(pool) ||
        (qof_quota_may_reserve(pool, false, size) && is_within_reservation(pool, &reserved, size, 1)))
        return QOF_ADMITTED;
    qof_load unconfirmed = enlarged(&pool->unconfirmed[false], ahead);
    return may_await_confirmation(pool, qof_source(pool->io->me, false), size) &&
                   is_below(pool, &unconfirmed, size, 2 * unconfirmed_parts(pool))
               ? QOF_ADMITTED
               : QOF_REFUSED_POOL_FULL;
}
