#include "qof/core/clocks/clocks.h"

#include "qof/core/clocks/value.h"
#include "qof/core/io/pace.h"

/* A member's latest clock. Its signature is checked only if it gets into a proposal. */
typedef struct known_clock {
    Qof__Clock message; /* points into this struct; n_delivered is 0 until there is one */
    uint64_t delivered[QOF_MAX_MEMBERS];
    qof_signature signature;
    bool checked;
} known_clock;

typedef struct request {
    uint32_t incarnation;
    qof_hash nonce;
    qof_signature signature;
} request;

struct qof_clocks {
    qof_io *io;
    const qof_signer *signer;
    uint64_t rejoins;
    uint32_t incarnations[QOF_MAX_MEMBERS];
    uint64_t decided[QOF_MAX_MEMBERS]; /* the highest cut decided under this rejoin count, applied or not */
    uint64_t announced[QOF_MAX_MEMBERS];
    bool has_announced;       /* under this rejoin count */
    qof_buf last_sent;        /* this member's latest clock or request, as a message */
    uint32_t asked_for;       /* the incarnation in that request */
    qof_members suspects;     /* as of the last run */
    qof_debounce unannounced; /* channels delivered beyond this member's clock */
    qof_debounce unproposed;  /* channels on which a proposal would advance the cut */
    request requests[QOF_MAX_MEMBERS];
    qof_time cooldown_until[QOF_MAX_MEMBERS]; /* after a member rejoins, its next request waits */
    known_clock known[];
};

qof_clocks *qof_clocks_new(qof_io *io, const qof_signer *signer) {
    qof_clocks *clocks = qof_alloc(1, sizeof *clocks + io->committee->n * sizeof(known_clock));
    clocks->io = io;
    clocks->signer = signer;
    for (unsigned i = 0; i < io->committee->n; i++) {
        known_clock *clock = &clocks->known[i];
        qof__clock__init(&clock->message);
        clock->message.signer = i;
        clock->message.delivered = clock->delivered;
        clock->message.signature = QOF_PB_OF(clock->signature);
    }
    return clocks;
}

void qof_clocks_free(qof_clocks *clocks) {
    if (clocks)
        qof_buf_free(&clocks->last_sent);
    free(clocks);
}

/* The channels on which `a` is beyond `b`. */
static qof_members beyond(const qof_clocks *clocks, const uint64_t *a, const uint64_t *b) {
    qof_members channels = 0;
    for (unsigned i = 0; i < clocks->io->committee->n; i++)
        channels |= a[i] > b[i] ? qof_only(i) : 0;
    return channels;
}

static void raise_cut(const qof_clocks *clocks, uint64_t *cut, const uint64_t *to) {
    for (unsigned i = 0; i < clocks->io->committee->n; i++)
        cut[i] = QOF_MAX(cut[i], to[i]);
}

/* Whether there is a clock of the member under the present rejoin count. */
static bool is_current(const qof_clocks *clocks, unsigned member) {
    return clocks->known[member].message.n_delivered &&
           clocks->known[member].message.rejoins == clocks->rejoins;
}

/* A request counts only while its member is linked. It may have reached no one else, and then no leader
 * would ever propose it. */
static bool is_asking(const qof_clocks *clocks, unsigned member) {
    return clocks->requests[member].incarnation == clocks->incarnations[member] + 1 &&
           clocks->io->linked & qof_only(member) &&
           qof_io_reached(clocks->io, clocks->cooldown_until[member]);
}

/* Keeps a member's own clock if it is of a later rejoin count than the known one, or beyond it on some
 * channel. */
static void on_clock(qof_clocks *clocks, unsigned from, const Qof__Clock *clock) {
    known_clock *known = &clocks->known[from];
    if (!qof_clock_is_well_formed(clocks->io->committee, clock) || clock->signer != from) {
        qof_io_blame(clocks->io, from, QOF_FAULT_MALFORMED, "a malformed clock");
        return;
    }
    if (known->message.n_delivered &&
        (clock->rejoins < known->message.rejoins ||
         (clock->rejoins == known->message.rejoins && !beyond(clocks, clock->delivered, known->delivered))))
        return;
    known->message.rejoins = clock->rejoins;
    known->message.n_delivered = clock->n_delivered;
    memcpy(known->delivered, clock->delivered, clock->n_delivered * sizeof *clock->delivered);
    memcpy(&known->signature, clock->signature.data, sizeof known->signature);
    known->checked = from == clocks->io->me;
}

/* False if the request is malformed, or its signature is not good. */
static bool read_request(const qof_clocks *clocks, const Qof__Rejoin *rejoin, request *read) {
    read->incarnation = rejoin->incarnation;
    if (!QOF_PB_INTO(read->nonce, rejoin->nonce) || !QOF_PB_INTO(read->signature, rejoin->signature))
        return false;
    qof_hash subject = qof_subject(read->incarnation, &read->nonce);
    return qof_signed_by(clocks->io->committee, rejoin->signer, QOF_TAG_REJOIN, &subject, &read->signature);
}

static void on_rejoin(qof_clocks *clocks, unsigned from, const Qof__Rejoin *rejoin) {
    if (rejoin->incarnation <= QOF_MAX(clocks->incarnations[from], clocks->requests[from].incarnation) ||
        !qof_io_may_answer(clocks->io, from))
        return;
    request read;
    if (rejoin->signer == from && read_request(clocks, rejoin, &read))
        clocks->requests[from] = read;
    else
        qof_io_blame(clocks->io, from, QOF_FAULT_BAD_SIGNATURE, "a request to rejoin that does not hold");
}

bool qof_clocks_receive(qof_clocks *clocks, unsigned from, const Qof__Message *message) {
    if (message->kind_case == QOF__MESSAGE__KIND_CLOCK)
        on_clock(clocks, from, message->clock);
    else if (message->kind_case == QOF__MESSAGE__KIND_REJOIN)
        on_rejoin(clocks, from, message->rejoin);
    else
        return false;
    return true;
}

void qof_clocks_applied(qof_clocks *clocks, uint64_t rejoins, const qof_channel_cut *cut) {
    QOF_ASSERT(rejoins >= clocks->rejoins);
    /* Each rejoin voids all clocks, so without a cooldown, members that kept rejoining could keep the cut
     * from moving. */
    qof_time cooldown = 2 * clocks->io->limits.view_timeout * (clocks->io->committee->f + 1);
    for (unsigned i = 0; i < clocks->io->committee->n; i++) {
        if (cut[i].incarnation != clocks->incarnations[i])
            clocks->cooldown_until[i] = clocks->io->now + cooldown;
        clocks->decided[i] =
            rejoins == clocks->rejoins ? QOF_MAX(clocks->decided[i], cut[i].sequence) : cut[i].sequence;
        clocks->incarnations[i] = cut[i].incarnation;
    }
    clocks->has_announced &= rejoins == clocks->rejoins;
    clocks->rejoins = rejoins;
}

static void send_and_keep(qof_clocks *clocks, qof_members to, const Qof__Message *message) {
    clocks->last_sent.len = 0;
    qof_pack(&clocks->last_sent, &message->base);
    qof_io_send_durable_bytes(clocks->io, to, QOF_LANE_CONTROL, qof_buf_bytes(&clocks->last_sent));
}

/* The clock leaves only when the batches and proofs that it counts are durable, since others may fetch
 * them. */
static void announce(qof_clocks *clocks, const uint64_t *delivered) {
    qof_io *io = clocks->io;
    memcpy(clocks->announced, delivered, io->committee->n * sizeof *delivered);
    clocks->has_announced = true;
    clocks->unannounced = (qof_debounce){0};
    qof_hash subject = qof_clock_subject(clocks->rejoins, delivered, io->committee->n);
    qof_signature signature = qof_signer_sign(clocks->signer, QOF_TAG_CLOCK, &subject);
    Qof__Clock clock = QOF__CLOCK__INIT;
    clock.signer = io->me;
    clock.rejoins = clocks->rejoins;
    clock.n_delivered = io->committee->n;
    clock.delivered = clocks->announced;
    clock.signature = QOF_PB_OF(signature);
    send_and_keep(clocks, qof_everyone(io->committee), QOF_MESSAGE(CLOCK, clock, &clock));
}

void qof_clocks_run(qof_clocks *clocks, const qof_bcch *bcch, qof_bcch_needs *needs) {
    clocks->suspects = needs->suspects;
    unsigned n = clocks->io->committee->n;
    uint64_t delivered[QOF_MAX_MEMBERS];
    for (unsigned i = 0; i < n; i++) {
        delivered[i] = qof_bcch_delivered(bcch, i);
        needs->ahead[i] = 0;
    }
    QOF_EACH_MEMBER (peer, qof_io_others(clocks->io)) {
        const known_clock *clock = &clocks->known[peer];
        qof_members channels = is_current(clocks, peer) ? beyond(clocks, clock->delivered, delivered) : 0;
        QOF_EACH_MEMBER (channel, channels)
            needs->ahead[channel] |= qof_only(peer);
    }
    /* A clock that the decided cut has overtaken would add nothing. */
    clocks->unannounced.channels = beyond(clocks, delivered, clocks->announced);
    if (!beyond(clocks, delivered, clocks->decided))
        clocks->unannounced.channels = 0;
    if (!clocks->signer->rejoining &&
        (qof_debounce_due(&clocks->unannounced, clocks->io, clocks->suspects) || !clocks->has_announced))
        announce(clocks, delivered);
}

static Qof__Rejoin request_message(unsigned member, const request *asked) {
    Qof__Rejoin rejoin = QOF__REJOIN__INIT;
    rejoin.signer = member;
    rejoin.incarnation = asked->incarnation;
    rejoin.nonce = QOF_PB_OF(asked->nonce);
    rejoin.signature = QOF_PB_OF(asked->signature);
    return rejoin;
}

void qof_clocks_ask_to_rejoin(qof_clocks *clocks, const qof_hash *nonce) {
    qof_io *io = clocks->io;
    request asked = {.incarnation = clocks->incarnations[io->me] + 1, .nonce = *nonce};
    if (clocks->asked_for == asked.incarnation)
        return;
    clocks->asked_for = asked.incarnation;
    qof_hash subject = qof_subject(asked.incarnation, nonce);
    asked.signature = qof_signer_sign(clocks->signer, QOF_TAG_REJOIN, &subject);
    Qof__Rejoin rejoin = request_message(io->me, &asked);
    send_and_keep(clocks, qof_io_others(io), QOF_MESSAGE(REJOIN, rejoin, &rejoin));
}

void qof_clocks_resend(qof_clocks *clocks, unsigned peer) {
    qof_io_send_durable_bytes(clocks->io, qof_only(peer), QOF_LANE_CONTROL,
                              qof_buf_bytes(&clocks->last_sent));
}

/* Checks the signature of a well-formed clock, unless the very same clock has been checked before. */
static bool clock_holds(qof_clocks *clocks, const Qof__Clock *clock) {
    QOF_ASSERT(qof_clock_is_well_formed(clocks->io->committee, clock));
    known_clock *known = &clocks->known[clock->signer];
    bool same = known->message.n_delivered && known->message.rejoins == clock->rejoins &&
                memcmp(known->delivered, clock->delivered, clock->n_delivered * sizeof(uint64_t)) == 0 &&
                memcmp(&known->signature, clock->signature.data, sizeof known->signature) == 0;
    if (same && known->checked)
        return true;
    qof_signature signature;
    qof_hash subject = qof_clock_subject(clock->rejoins, clock->delivered, clocks->io->committee->n);
    bool holds = QOF_PB_INTO(signature, clock->signature) &&
                 qof_signed_by(clocks->io->committee, clock->signer, QOF_TAG_CLOCK, &subject, &signature);
    known->checked |= same && holds;
    return holds;
}

/* Old clocks and old requests are valid too, since validity may not depend on what this member has
 * applied. They change nothing when they are decided. */
static bool is_valid(void *context, qof_bytes bytes) {
    qof_clocks *clocks = context;
    const Qof__Value *value = qof_value_unpack(clocks->io, bytes);
    request read;
    if (!value || (value->rejoin && !read_request(clocks, value->rejoin, &read)))
        return false;
    for (size_t i = 0; i < value->n_clocks; i++) {
        if (!clock_holds(clocks, value->clocks[i]))
            return false;
    }
    return true;
}

static unsigned first_asking(const qof_clocks *clocks, qof_members among) {
    QOF_EACH_MEMBER (member, among) {
        if (is_asking(clocks, member))
            return member;
    }
    return QOF_MAX_MEMBERS;
}

static qof_vbc_wait waits_for(void *context) {
    const qof_clocks *clocks = context;
    unsigned me = clocks->io->me;
    if (is_current(clocks, me) && beyond(clocks, clocks->known[me].delivered, clocks->decided))
        return QOF_WAIT_WORK;
    return first_asking(clocks, qof_io_others(clocks->io)) < QOF_MAX_MEMBERS ? QOF_WAIT_REQUEST
                                                                             : QOF_WAIT_NONE;
}

/* Takes the n - f clocks that are beyond `base` on the most channels, and among equals those that cost no
 * signature check. False if there are fewer. */
static bool choose_clocks(qof_clocks *clocks, const uint64_t *base, Qof__Clock **chosen) {
    const qof_committee *committee = clocks->io->committee;
    unsigned scores[QOF_MAX_MEMBERS];
    qof_members candidates = 0;
    for (unsigned i = 0; i < committee->n; i++) {
        candidates |= is_current(clocks, i) ? qof_only(i) : 0;
        scores[i] = 2 * qof_members_count(beyond(clocks, clocks->known[i].delivered, base)) +
                    clocks->known[i].checked;
    }
    while (qof_members_count(candidates) > qof_quorum(committee)) {
        unsigned worst = qof_members_next(candidates, 0);
        QOF_EACH_MEMBER (member, candidates)
            worst = scores[member] < scores[worst] ? member : worst;
        candidates &= ~qof_only(worst);
    }
    QOF_EACH_MEMBER (member, candidates)
        *chosen++ = &clocks->known[member].message;
    return qof_members_count(candidates) == qof_quorum(committee);
}

/* A leader checks the clocks before it proposes them, or a faulty member's bad signature would cost it its
 * view. */
static bool chosen_clocks_hold(qof_clocks *clocks, Qof__Clock **chosen) {
    for (unsigned i = 0; i < qof_quorum(clocks->io->committee); i++) {
        if (!clock_holds(clocks, chosen[i])) {
            qof_io_blame(clocks->io, chosen[i]->signer, QOF_FAULT_BAD_SIGNATURE, "its clock does not hold");
            chosen[i]->n_delivered = 0;
            qof_io_run_again(clocks->io);
            return false;
        }
    }
    return true;
}

/* Finds the cut that a proposal must exceed to be of any use. False if an undecided value holds a rejoin,
 * after which the present clocks would not count. */
static bool find_base(qof_clocks *clocks, const qof_bytes *undecided, size_t count, uint64_t *base) {
    memcpy(base, clocks->decided, sizeof clocks->decided);
    for (size_t i = 0; i < count; i++) {
        qof_value value;
        if (!qof_value_read(clocks->io, undecided[i], &value) || value.rejoins != clocks->rejoins)
            continue;
        if (value.has_rejoin && value.incarnation == clocks->incarnations[value.member] + 1)
            return false;
        raise_cut(clocks, base, value.cut);
    }
    return true;
}

/* Each leader looks first at the members after itself, so one that asks all the time cannot starve
 * another. QOF_MAX_MEMBERS if nobody asks. */
static unsigned choose_request(const qof_clocks *clocks) {
    qof_members others = qof_io_others(clocks->io);
    unsigned member = first_asking(clocks, others & ~(qof_only(clocks->io->me) - 1));
    return member < QOF_MAX_MEMBERS ? member : first_asking(clocks, others);
}

static void propose(void *context, const qof_bytes *undecided, size_t count, qof_buf *out) {
    qof_clocks *clocks = context;
    uint64_t base[QOF_MAX_MEMBERS], cut[QOF_MAX_MEMBERS];
    Qof__Clock *chosen[QOF_MAX_MEMBERS];
    if (!find_base(clocks, undecided, count, base) || !choose_clocks(clocks, base, chosen))
        return;
    qof_cut_of(clocks->io->committee, chosen, cut);
    clocks->unproposed.channels = beyond(clocks, cut, base);
    unsigned asking = choose_request(clocks);
    bool due =
        qof_debounce_due(&clocks->unproposed, clocks->io, clocks->suspects) || asking < QOF_MAX_MEMBERS;
    if (due && chosen_clocks_hold(clocks, chosen)) {
        Qof__Rejoin rejoin;
        Qof__Value value = QOF__VALUE__INIT;
        value.n_clocks = qof_quorum(clocks->io->committee);
        value.clocks = chosen;
        if (asking < QOF_MAX_MEMBERS) {
            rejoin = request_message(asking, &clocks->requests[asking]);
            value.rejoin = &rejoin;
        }
        qof_pack(out, &value.base);
    }
    if (out->len || count)
        clocks->unproposed = (qof_debounce){0};
}

static void on_decided(void *context, qof_bytes bytes) {
    qof_clocks *clocks = context;
    qof_value value;
    if (bytes.len && qof_value_read(clocks->io, bytes, &value) && value.rejoins == clocks->rejoins)
        raise_cut(clocks, clocks->decided, value.cut);
}

qof_vbc_client qof_clocks_client(qof_clocks *clocks) {
    return (qof_vbc_client){clocks, is_valid, waits_for, propose, on_decided};
}
