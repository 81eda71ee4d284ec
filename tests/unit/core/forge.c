#include "tests/unit/core/forge.h"

static void show_that_peers_keep_up(stage *s) {
    run_for(s, 5 * QOF_MS);
    const Qof__Message *progress = last_sent(s, 0, KIND(PROGRESS));
    QOF_EACH_MEMBER (peer, s->played)
        assert_tolerated(s, peer, progress);
}

stage *alone_among(void **state, unsigned n) {
    stage *s = *state;
    set_members(s, n);
    s->limits.view_timeout = 100 * QOF_SECOND;
    s->played = peers(n - 1);
    start(s, qof_only(0));
    show_that_peers_keep_up(s);
    return s;
}

void restart(stage *s) {
    crash(s, qof_only(0));
    start(s, qof_only(0));
    show_that_peers_keep_up(s);
}

qof_members peers(unsigned count) {
    return qof_only(count + 1) - 2;
}

qof_members quorum(const stage *s) {
    return peers(s->committee.n - s->committee.f);
}

void tell(stage *s, unsigned from, const Qof__Message *message) {
    say(s, from, qof_only(0), message);
    run_for(s, 5 * QOF_MS + 2 * s->limits.round_interval);
}

unsigned faults_seen(const stage *s) {
    return s->actors[0].events[QOF_EVENT_FAULT];
}

void assert_tolerated(stage *s, unsigned from, const Qof__Message *message) {
    unsigned before = faults_seen(s);
    tell(s, from, message);
    assert_int_equal(faults_seen(s), before);
}

void assert_blames(stage *s, unsigned from, const Qof__Message *message, unsigned culprit, qof_fault fault) {
    unsigned all = faults_seen(s);
    uint64_t before = status_of(s, 0).members[culprit].faults[fault];
    tell(s, from, message);
    assert_int_equal(status_of(s, 0).members[culprit].faults[fault], before + 1);
    assert_int_equal(faults_seen(s), all + 1);
    run_for(s, QOF_SECOND);
}

void assert_refused(stage *s, unsigned from, const Qof__Message *message, qof_fault fault) {
    assert_blames(s, from, message, from, fault);
}

/* ---- Bytes and signatures */

void *keep(stage *s, const void *object, size_t size) {
    void *copy = qof_arena_alloc(&s->arena, 1, size + 1);
    return size ? memcpy(copy, object, size) : copy;
}

field field_of(stage *s, qof_bytes bytes) {
    return (field){bytes.len, keep(s, bytes.data, bytes.len)};
}

static field take(stage *s, qof_buf *buf) {
    field kept = field_of(s, qof_buf_bytes(buf));
    qof_buf_free(buf);
    return kept;
}

field packed(stage *s, const ProtobufCMessage *message) {
    qof_buf bytes = {0};
    qof_pack(&bytes, message);
    return take(s, &bytes);
}

void corrupt(field bytes) {
    bytes.data[bytes.len - 1] ^= 1;
}

qof_hash hash_of(const uint64_t *numbers, size_t count, field rest) {
    qof_buf text = {0};
    for (size_t i = 0; i < count; i++)
        qof_buf_put_u64(&text, numbers[i]);
    qof_buf_put(&text, qof_from_pb(rest));
    qof_hash hash = qof_sha256(qof_buf_bytes(&text));
    qof_buf_free(&text);
    return hash;
}

field signature_of(stage *s, unsigned signer, qof_tag tag, qof_hash subject) {
    qof_signature signature = qof_sign(&s->committee, &s->actors[signer].key, tag, &subject);
    return field_of(s, QOF_BYTES_OF(signature));
}

static void put_signer(stage *s, qof_buf *out, unsigned signer, qof_tag tag, qof_hash subject) {
    qof_buf_put_u8(out, (uint8_t)signer);
    qof_buf_put(out, qof_from_pb(signature_of(s, signer, tag, subject)));
}

field signatures_of(stage *s, qof_members signers, qof_tag tag, qof_hash subject) {
    qof_buf out = {0};
    QOF_EACH_MEMBER (signer, signers)
        put_signer(s, &out, signer, tag, subject);
    return take(s, &out);
}

void repeat_a_signer(field signatures) {
    uint8_t *last = signatures.data + signatures.len - QOF_SIGNER_BYTES;
    memcpy(last, last - QOF_SIGNER_BYTES, QOF_SIGNER_BYTES);
}

/* ---- Values */

Qof__Clock *clock_of(stage *s, unsigned signer, uint64_t rejoins, const uint64_t *delivered) {
    unsigned n = s->committee.n;
    uint64_t numbers[2 + MAX_STAGE_MEMBERS] = {rejoins};
    if (delivered)
        memcpy(numbers + 1, delivered, n * sizeof *delivered);
    Qof__Clock *clock = KEPT(s, Qof__Clock, QOF__CLOCK__INIT);
    clock->signer = signer;
    clock->rejoins = rejoins;
    clock->n_delivered = n;
    clock->delivered = keep(s, numbers + 1, sizeof numbers - sizeof *numbers);
    clock->signature = signature_of(s, signer, QOF_TAG_CLOCK, hash_of(numbers, 1 + n, (field){0}));
    return clock;
}

Qof__Rejoin *request_of(stage *s, unsigned signer, uint32_t incarnation) {
    Qof__Rejoin *request = KEPT(s, Qof__Rejoin, QOF__REJOIN__INIT);
    request->signer = signer;
    request->incarnation = incarnation;
    request->nonce = field_of(s, QOF_BYTES_OF((qof_hash){{7}}));
    request->signature =
        signature_of(s, signer, QOF_TAG_REJOIN, hash_of((uint64_t[]){incarnation}, 1, request->nonce));
    return request;
}

Qof__Value *value_of(stage *s, uint64_t rejoins, const uint64_t *delivered) {
    Qof__Value *value = KEPT(s, Qof__Value, QOF__VALUE__INIT);
    value->clocks = qof_arena_alloc(&s->arena, MAX_STAGE_MEMBERS, sizeof(Qof__Clock *));
    QOF_EACH_MEMBER (signer, quorum(s))
        value->clocks[value->n_clocks++] = clock_of(s, signer, rejoins, delivered);
    return value;
}

/* ---- Blocks and certificates */

Qof__Block *block_on(stage *s, const Qof__Block *parent, uint64_t view) {
    Qof__Block *block = KEPT(s, Qof__Block, QOF__BLOCK__INIT);
    block->view = view;
    block->height = parent ? parent->height + 1 : 1;
    block->parent = certificate_of(s, parent, quorum(s));
    return block;
}

Qof__Block *with_value(stage *s, Qof__Block *block, const Qof__Value *value) {
    block->value = packed(s, &value->base);
    return block;
}

Qof__Block *rival_of(stage *s, const Qof__Block *block) {
    return with_value(s, keep(s, block, sizeof *block), value_of(s, 99, NULL));
}

field id_of(stage *s, const Qof__Block *block) {
    qof_buf rest = {0};
    qof_buf_put(&rest, qof_from_pb(block->parent->block));
    qof_buf_put(&rest, qof_from_pb(block->value));
    qof_hash id = hash_of((uint64_t[]){block->view, block->height, block->parent->view}, 3, take(s, &rest));
    return field_of(s, QOF_BYTES_OF(id));
}

Qof__QuorumCertificate *certificate_of(stage *s, const Qof__Block *block, qof_members signers) {
    Qof__QuorumCertificate *certificate = KEPT(s, Qof__QuorumCertificate, QOF__QUORUM_CERTIFICATE__INIT);
    certificate->block = block ? id_of(s, block) : field_of(s, QOF_BYTES_OF((qof_hash){{0}}));
    if (block) {
        certificate->view = block->view;
        certificate->signatures =
            signatures_of(s, signers, QOF_TAG_VOTE, hash_of(&block->view, 1, certificate->block));
    }
    return certificate;
}

Qof__TimeoutCertificate *timeouts_of(stage *s, uint64_t view, qof_members signers, uint64_t high_view) {
    Qof__TimeoutCertificate *certificate = KEPT(s, Qof__TimeoutCertificate, QOF__TIMEOUT_CERTIFICATE__INIT);
    uint64_t reported[MAX_STAGE_MEMBERS + 1] = {0};
    reported[qof_members_count(signers) - 1] = high_view;
    qof_buf signatures = {0};
    QOF_EACH_MEMBER (signer, signers) {
        const uint64_t views[] = {view, reported[certificate->n_high_views++]};
        put_signer(s, &signatures, signer, QOF_TAG_TIMEOUT, hash_of(views, 2, (field){0}));
    }
    certificate->view = view;
    certificate->high_views = keep(s, reported, sizeof reported);
    certificate->signatures = take(s, &signatures);
    return certificate;
}

/* ---- Messages */

Qof__Message *proposal_of(stage *s, Qof__Block *block, Qof__TimeoutCertificate *timeouts) {
    Qof__Proposal *proposal = KEPT(s, Qof__Proposal, QOF__PROPOSAL__INIT);
    proposal->block = block;
    proposal->timeouts = timeouts;
    return keep(s, MESSAGE(PROPOSAL, proposal, proposal), sizeof(Qof__Message));
}

Qof__Message *vote_of(stage *s, unsigned signer, const Qof__Block *block) {
    Qof__Vote *vote = KEPT(s, Qof__Vote, QOF__VOTE__INIT);
    vote->view = block->view;
    vote->block = id_of(s, block);
    vote->signature = signature_of(s, signer, QOF_TAG_VOTE, hash_of(&vote->view, 1, vote->block));
    return keep(s, MESSAGE(VOTE, vote, vote), sizeof(Qof__Message));
}

Qof__Message *progress_of(stage *s, const Qof__Block *high, Qof__TimeoutCertificate *timeouts) {
    Qof__Progress *progress = KEPT(s, Qof__Progress, QOF__PROGRESS__INIT);
    progress->high = certificate_of(s, high, quorum(s));
    progress->timeouts = timeouts;
    return keep(s, MESSAGE(PROGRESS, progress, progress), sizeof(Qof__Message));
}

Qof__Message *timeout_of(stage *s, unsigned signer, uint64_t view, const Qof__Block *high) {
    Qof__Timeout *timeout = KEPT(s, Qof__Timeout, QOF__TIMEOUT__INIT);
    timeout->view = view;
    timeout->high_view = high ? high->view : 0;
    timeout->signature = signature_of(s, signer, QOF_TAG_TIMEOUT,
                                      hash_of((uint64_t[]){view, timeout->high_view}, 2, (field){0}));
    timeout->progress = progress_of(s, high, NULL)->progress;
    return keep(s, MESSAGE(TIMEOUT, timeout, timeout), sizeof(Qof__Message));
}

Qof__Message *checkpoint_signed_by(stage *s, const Qof__Checkpoint *checkpoint, qof_members signers) {
    Qof__Checkpoint *copy = keep(s, checkpoint, sizeof *checkpoint);
    copy->hash = field_of(s, qof_from_pb(checkpoint->hash));
    copy->signatures = signatures_of(s, signers, QOF_TAG_CHECKPOINT,
                                     hash_of((uint64_t[]){copy->height, copy->size}, 2, copy->hash));
    return keep(s, MESSAGE(CHECKPOINT, checkpoint, copy), sizeof(Qof__Message));
}

void prove_what_is_held(stage *s) {
    Qof__Echo echo = *last_sent(s, 0, KIND(ECHO))->echo;
    QOF_EACH_MEMBER (signer, quorum(s)) {
        echo.signer = signer;
        echo.signature = signature_of(s, signer, QOF_TAG_ECHO, hash_of(&echo.rejoins, 1, echo.tips));
        assert_tolerated(s, signer, MESSAGE(ECHO, echo, &echo));
    }
}

unsigned leader_of(const stage *s, const Qof__Block *block) {
    return (unsigned)(block->view % s->committee.n);
}

bool gets_vote(stage *s, Qof__Block *block, Qof__TimeoutCertificate *timeouts) {
    size_t before = count_sent(s, 0, KIND(VOTE));
    assert_tolerated(s, leader_of(s, block), proposal_of(s, block, timeouts));
    if (count_sent(s, 0, KIND(VOTE)) == before)
        return false;
    field sent = packed(s, &last_sent(s, 0, KIND(VOTE))->base),
          expected = packed(s, &vote_of(s, 0, block)->base);
    assert_true(qof_bytes_equal(qof_from_pb(sent), qof_from_pb(expected)));
    return true;
}

Qof__Block *decide(stage *s, Qof__Block *block) {
    Qof__Block *child = block_on(s, block, block->view + 1);
    gets_vote(s, block, NULL);
    gets_vote(s, child, NULL);
    assert_tolerated(s, 1, progress_of(s, child, NULL));
    assert_int_equal(status_of(s, 0).decided, block->height);
    return child;
}

void supply_blocks(stage *s, Qof__Block **blocks, size_t count) {
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    answer.blocks = blocks;
    answer.n_blocks = count;
    answer.last = certificate_of(s, blocks[count - 1], quorum(s));
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, &answer));
}
