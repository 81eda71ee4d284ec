/* Collecting f + 1 signatures at the log's points. */
#include "qof/core/log/log.h"

/* Bounds the points that wait for signatures, and each peer's signatures beyond the end of the log. */
#define MAX_POINTS 1024
/* After this many view timeouts in which nobody supplies the next certificate, the others are taken to
 * have pruned it. */
#define SKIP_AFTER 8

typedef struct point {
    uint64_t position;
    qof_hash subject;
    qof_members signers;
    qof_signature *signatures; /* one for each member */
} point;

/* A peer's signature at a position that this member has yet to reach, and so cannot check yet. */
typedef struct early_signature {
    uint64_t position;
    qof_signature signature;
} early_signature;

/* A certificate that may be read once its generation is durable. */
typedef struct publication {
    uint64_t position, generation;
} publication;

static point *point_at(const qof_certified_log *log, size_t index) {
    return qof_deque_at(&log->points, index);
}

static point *find_point(const qof_certified_log *log, uint64_t position) {
    size_t low = 0, high = log->points.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (point_at(log, middle)->position < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low < log->points.count && point_at(log, low)->position == position ? point_at(log, low) : NULL;
}

static void drop_points(qof_certified_log *log, uint64_t through) {
    for (; log->points.count && point_at(log, 0)->position <= through; qof_deque_pop_front(&log->points)) {
        free(point_at(log, 0)->signatures);
        log->signed_points -= log->signed_points > 0;
    }
}

void qof_log_open_certificates(qof_certified_log *log, uint64_t whole) {
    log->publishing = QOF_DEQUE_OF(publication);
    log->points = QOF_DEQUE_OF(point);
    for (size_t i = 0; i < QOF_MAX_MEMBERS; i++)
        log->early[i] = QOF_DEQUE_OF(early_signature);
    qof_record last;
    log->certified = qof_io_last(log->io, QOF_TABLE_CERTIFICATES, &last) ? QOF_MAX(last.key, whole) : whole;
    log->readable = log->certified;
    if (log->certified > log->stored)
        qof_io_damaged(log->io, "the end of the log");
}

void qof_log_close_certificates(qof_certified_log *log) {
    drop_points(log, UINT64_MAX);
    qof_deque_free(&log->points);
    qof_deque_free(&log->publishing);
    for (size_t i = 0; i < QOF_MAX_MEMBERS; i++)
        qof_deque_free(&log->early[i]);
}

bool qof_log_may_append(const qof_certified_log *log) {
    return log->points.count < MAX_POINTS;
}

void qof_log_add_point(qof_certified_log *log, uint64_t position, const qof_hash *hash) {
    if (position <= log->certified || find_point(log, position))
        return;
    QOF_ASSERT(!log->points.count || point_at(log, log->points.count - 1)->position < position);
    *(point *)qof_deque_push(&log->points) = (point){
        .position = position,
        .subject = qof_subject(position, hash),
        .signatures = qof_alloc(log->io->committee->n, sizeof(qof_signature)),
    };
}

static void publish(qof_certified_log *log, uint64_t position) {
    drop_points(log, position);
    log->certified = position;
    log->stuck_since = 0;
    *(publication *)qof_deque_push(&log->publishing) = (publication){position, qof_io_barrier(log->io)};
}

void qof_log_skip_certificates(qof_certified_log *log) {
    qof_fetch_reset(&log->fetch);
    publish(log, log->end.position);
}

/* Of f + 1 signers one is correct, and correct members have the same log. This member's own signature is
 * counted before it is made, since qof_log_run signs before it stores any certificate. */
static bool is_complete(const qof_certified_log *log, const point *at) {
    qof_members own = log->signer->rejoining ? 0 : qof_only(log->io->me);
    return qof_members_count(at->signers | own) > log->io->committee->f;
}

/* Checks a signature against this member's own hash, unless it is not needed. False if it blamed `from`. */
static bool add_signature(qof_certified_log *log, point *at, unsigned from, unsigned signer,
                          const qof_signature *signature) {
    if (is_complete(log, at) || at->signers & qof_only(signer) ||
        (signer == log->io->me && !log->signer->rejoining))
        return true;
    if (!qof_signed_by(log->io->committee, signer, QOF_TAG_LOG, &at->subject, signature)) {
        qof_io_blame(log->io, from, QOF_FAULT_BAD_SIGNATURE, "a signature on another log than ours");
        return false;
    }
    at->signers |= qof_only(signer);
    at->signatures[signer] = *signature;
    return true;
}

static void keep_early(qof_certified_log *log, unsigned from, uint64_t position,
                       const qof_signature *signature) {
    qof_deque *early = &log->early[from];
    if (early->count && ((early_signature *)qof_deque_at(early, early->count - 1))->position >= position)
        return;
    if (early->count == MAX_POINTS)
        qof_deque_pop_front(early);
    *(early_signature *)qof_deque_push(early) = (early_signature){position, *signature};
}

/* Checks a peer's early signatures as far as the log has come. One at a position that did not become a
 * point is dropped. */
static void take_early(qof_certified_log *log, unsigned from) {
    for (qof_deque *early = &log->early[from]; early->count; qof_deque_pop_front(early)) {
        const early_signature *first = qof_deque_at(early, 0);
        point *at = find_point(log, first->position);
        if (!at && first->position > log->certified && first->position >= log->end.position)
            return;
        if (at && !add_signature(log, at, from, from, &first->signature)) {
            qof_deque_free(early);
            return;
        }
    }
}

static bool on_point(qof_certified_log *log, unsigned from, const Qof__LogPoint *message, bool *helped) {
    qof_signatures signatures;
    qof_error error;
    if (!qof_signatures_decode(&signatures, qof_from_pb(message->signatures), &error) ||
        signatures.signers & ~qof_everyone(log->io->committee)) {
        qof_io_blame(log->io, from, QOF_FAULT_MALFORMED, "malformed signatures on the log");
        return false;
    }
    log->signed_through[from] = QOF_MAX(log->signed_through[from], message->position);
    point *at = find_point(log, message->position);
    if (!at) {
        if (signatures.signers & qof_only(from) && message->position > log->certified)
            keep_early(log, from, message->position, &signatures.by[from]);
        return true;
    }
    qof_members before = at->signers;
    QOF_EACH_MEMBER (signer, signatures.signers) {
        if (!add_signature(log, at, from, signer, &signatures.by[signer]))
            return false;
    }
    *helped |= at->signers != before;
    return true;
}

static void on_signatures(qof_certified_log *log, unsigned from, const Qof__LogSignatures *message) {
    bool helped = false;
    if (message->n_points > (size_t)2 * MAX_POINTS) {
        qof_io_blame(log->io, from, QOF_FAULT_MALFORMED, "too many signatures on the log");
        return;
    }
    for (size_t i = 0; i < message->n_points && on_point(log, from, message->points[i], &helped); i++)
        continue;
    if (helped && log->fetch.asked && log->fetch.peer == from)
        qof_fetch_helped(&log->fetch, from);
}

static Qof__LogSignatures new_message(qof_io *io, size_t capacity) {
    Qof__LogSignatures message = QOF__LOG_SIGNATURES__INIT;
    message.points = qof_arena_alloc(&io->arena, capacity, sizeof(Qof__LogPoint *));
    return message;
}

static void add_to_message(qof_io *io, Qof__LogSignatures *message, uint64_t position, qof_bytes signatures) {
    Qof__LogPoint *added = message->points[message->n_points++] =
        qof_arena_alloc(&io->arena, 1, sizeof *added);
    qof__log_point__init(added);
    added->position = position;
    added->signatures = qof_to_pb(signatures);
}

static void add_own_signature(qof_io *io, Qof__LogSignatures *message, const point *at) {
    uint8_t *encoded = qof_arena_alloc(&io->arena, 1, QOF_SIGNER_BYTES);
    encoded[0] = (uint8_t)io->me;
    memcpy(encoded + 1, &at->signatures[io->me], sizeof(qof_signature));
    add_to_message(io, message, at->position, (qof_bytes){encoded, QOF_SIGNER_BYTES});
}

/* The log follows from decided cuts alone, so a signature on it stays true after any crash, and need not
 * wait for the disk. */
static void send_message(qof_io *io, qof_members to, Qof__LogSignatures *message) {
    if (message->n_points)
        qof_io_send(io, to, QOF_LANE_CONTROL, QOF_MESSAGE(LOG_SIGNATURES, log_signatures, message));
}

/* Sends the certificates after a position, then this member's signatures that are not part of one yet.
 * Returns their size. */
static size_t send_after(qof_certified_log *log, unsigned peer, uint64_t after) {
    qof_io *io = log->io;
    Qof__LogSignatures message = new_message(io, (size_t)2 * MAX_POINTS);
    size_t size = 0;
    for (qof_record record = {.key = after};
         message.n_points < MAX_POINTS && size < QOF_ANSWER_BYTES / 4 && record.key < log->readable &&
         qof_io_seek(io, QOF_TABLE_CERTIFICATES, record.key + 1, &record);
         size += record.value.len)
        add_to_message(io, &message, record.key, record.value);
    for (size_t i = 0; i < QOF_MIN(log->signed_points, MAX_POINTS); i++, size += QOF_SIGNER_BYTES)
        add_own_signature(io, &message, point_at(log, i));
    send_message(io, qof_only(peer), &message);
    return size;
}

void qof_log_resend(qof_certified_log *log, unsigned peer) {
    send_after(log, peer, log->readable - (log->readable > 0));
}

bool qof_log_receive(qof_certified_log *log, unsigned from, const Qof__Message *message) {
    if (message->kind_case == QOF__MESSAGE__KIND_LOG_SIGNATURES)
        on_signatures(log, from, message->log_signatures);
    else if (message->kind_case != QOF__MESSAGE__KIND_FETCH_LOG_SIGNATURES)
        return false;
    else if (qof_io_may_answer(log->io, from))
        qof_io_charge(log->io, from, send_after(log, from, message->fetch_log_signatures->after));
    return true;
}

static void sign_new_points(qof_certified_log *log) {
    qof_io *io = log->io;
    if (log->signer->rejoining || log->signed_points == log->points.count)
        return;
    Qof__LogSignatures message = new_message(io, MAX_POINTS);
    for (; log->signed_points < log->points.count; log->signed_points++) {
        if (message.n_points == MAX_POINTS) {
            send_message(io, qof_io_others(io), &message);
            message.n_points = 0;
        }
        point *at = point_at(log, log->signed_points);
        at->signatures[io->me] = qof_signer_sign(log->signer, QOF_TAG_LOG, &at->subject);
        at->signers |= qof_only(io->me);
        add_own_signature(io, &message, at);
    }
    send_message(io, qof_io_others(io), &message);
}

/* The furthest complete point that passes over no multiple of K. That bounds every proof's tail, and gives
 * all members certificates at the same multiples. Only multiples below a certified checkpoint, whose
 * certificates the others have pruned, may be passed over. */
static const point *next_certificate(qof_certified_log *log) {
    uint64_t every = log->io->committee->certify_every, limit = (log->certified / every + 1) * every;
    bool may_skip = log->stuck_since && limit <= log->vouched &&
                    qof_io_reached(log->io, log->stuck_since + SKIP_AFTER * log->io->limits.view_timeout);
    const point *found = NULL;
    for (size_t i = 0; i < log->points.count; i++) {
        const point *at = point_at(log, i);
        if (at->position > limit && (found || !may_skip || at->position > (log->vouched / every + 1) * every))
            break;
        found = is_complete(log, at) ? at : found;
    }
    return found;
}

static void store_certificate(qof_certified_log *log, const point *at) {
    QOF_ASSERT(at->position > log->certified && qof_members_count(at->signers) > log->io->committee->f);
    qof_signatures signatures;
    signatures.signers = at->signers;
    QOF_EACH_MEMBER (signer, at->signers)
        signatures.by[signer] = at->signatures[signer];
    log->io->scratch.len = 0;
    qof_signatures_encode(&signatures, &log->io->scratch);
    qof_io_put(log->io, QOF_TABLE_CERTIFICATES, at->position, qof_buf_bytes(&log->io->scratch));
    publish(log, at->position);
}

/* A certificate is served only once it and its entries are durable, so a reader never sees the log get
 * shorter. */
static void announce_durable(qof_certified_log *log) {
    uint64_t before = log->readable;
    for (; log->publishing.count; qof_deque_pop_front(&log->publishing)) {
        const publication *first = qof_deque_at(&log->publishing, 0);
        if (!qof_io_is_durable(log->io, first->generation))
            break;
        log->readable = first->position;
    }
    if (log->readable == before)
        return;
    qof_log_measure_backlog(log);
    qof_io_report(log->io, &(qof_event){.kind = QOF_EVENT_CERTIFIED, .position = log->readable});
}

void qof_log_run(qof_certified_log *log) {
    qof_io *io = log->io;
    sign_new_points(log);
    QOF_EACH_MEMBER (peer, qof_io_others(io))
        take_early(log, peer);
    uint64_t before = log->certified;
    bool was_full = !qof_log_may_append(log);
    for (const point *at = next_certificate(log); at; at = next_certificate(log))
        store_certificate(log, at);
    announce_durable(log);
    if (was_full && qof_log_may_append(log))
        qof_io_run_again(io);
    if (!log->points.count || (log->certified > before && !log->fetch.eager))
        qof_fetch_reset(&log->fetch);
    if (!log->points.count ||
        !qof_fetch_due(&log->fetch, io, qof_io_others(io), 2 * qof_first_fetch_delay(io)))
        return;
    if (!log->stuck_since && log->fetch.failures)
        log->stuck_since = io->now;
    Qof__FetchLogSignatures request = QOF__FETCH_LOG_SIGNATURES__INIT;
    request.after = log->certified;
    qof_io_send(io, qof_only(log->fetch.peer), QOF_LANE_CONTROL,
                QOF_MESSAGE(FETCH_LOG_SIGNATURES, fetch_log_signatures, &request));
}
