/* When member 0 votes. The test plays the other three; member 1 leads view 1, and member 2 view 2. */
#include "tests/unit/core/stage.h"

#define QUORUM 3

/* A proposal and all that it points to. */
typedef struct draft {
    uint64_t delivered[MEMBERS];
    qof_signature signatures[QUORUM];
    Qof__Clock clocks[QUORUM];
    Qof__Clock *chosen[QUORUM];
    Qof__Value value;
    qof_hash parent_id;
    Qof__QuorumCertificate parent;
    Qof__Block block;
} draft;

/* A valid one for view 1, with the clocks of members 1 to 3, which have delivered so many of list 3. */
static void write_draft(const stage *s, draft *d, uint64_t batches) {
    *d = (draft){.delivered = {0, 0, 0, batches},
                 .value = QOF__VALUE__INIT,
                 .parent = QOF__QUORUM_CERTIFICATE__INIT,
                 .block = QOF__BLOCK__INIT};
    uint8_t rejoins_and_counts[1 + MEMBERS][sizeof batches] = {{0}};
    qof_store_u64(rejoins_and_counts[MEMBERS], batches);
    qof_hash subject = qof_sha256(QOF_BYTES_OF(rejoins_and_counts));
    for (unsigned i = 0; i < QUORUM; i++) {
        Qof__Clock *clock = d->chosen[i] = &d->clocks[i];
        qof__clock__init(clock);
        clock->signer = i + 1;
        clock->n_delivered = MEMBERS;
        clock->delivered = d->delivered;
        d->signatures[i] = qof_sign(&s->committee, &s->actors[i + 1].key, QOF_TAG_CLOCK, &subject);
        clock->signature = QOF_PB_OF(d->signatures[i]);
    }
    d->value.n_clocks = QUORUM;
    d->value.clocks = d->chosen;
    d->parent.block = QOF_PB_OF(d->parent_id);
    d->block.view = d->block.height = 1;
    d->block.parent = &d->parent;
}

/* Returns whether member 0 answered with a vote. */
static bool wins_vote(stage *s, unsigned proposer, draft *d) {
    qof_buf value = {0};
    qof_pack(&value, &d->value.base);
    d->block.value = qof_to_pb(qof_buf_bytes(&value));
    Qof__Proposal proposal = QOF__PROPOSAL__INIT;
    proposal.block = &d->block;
    size_t before = count_sent(s, 0, KIND(VOTE));
    say(s, proposer, qof_only(0), MESSAGE(PROPOSAL, proposal, &proposal));
    qof_buf_free(&value);
    run_for(s, 10 * QOF_MS);
    return count_sent(s, 0, KIND(VOTE)) > before;
}

static stage *begin(void **state) {
    stage *s = *state;
    s->played = EVERYONE & ~qof_only(0);
    start(s, qof_only(0));
    run_until_silent(s);
    return s;
}

/* Then waits until the proposer is heard again, and makes the draft valid. */
static void assert_dropped(stage *s, unsigned proposer, draft *d, qof_fault fault) {
    uint64_t before = status_of(s, 0).members[proposer].faults[fault];
    assert_false(wins_vote(s, proposer, d));
    assert_int_equal(status_of(s, 0).members[proposer].faults[fault], before + 1);
    run_for(s, 2 * QOF_SECOND);
    write_draft(s, d, 1);
}

static void an_invalid_proposal_is_dropped_and_the_member_goes_on(void **state) {
    stage *s = begin(state);
    draft d;
    write_draft(s, &d, 1);

    d.delivered[3] = 2; /* not what was signed */
    assert_dropped(s, 1, &d, QOF_FAULT_BAD_PROPOSAL);
    d.value.n_clocks = QUORUM - 1;
    assert_dropped(s, 1, &d, QOF_FAULT_BAD_PROPOSAL);
    d.chosen[2] = d.chosen[1];
    assert_dropped(s, 1, &d, QOF_FAULT_BAD_PROPOSAL);
    d.block.height = 2;
    assert_dropped(s, 1, &d, QOF_FAULT_BAD_PROPOSAL);
    assert_dropped(s, 2, &d, QOF_FAULT_MALFORMED); /* out of turn */
    d.block.view = 2;                              /* with no proof that view 1 is over */
    assert_dropped(s, 2, &d, QOF_FAULT_BAD_PROPOSAL);
    d.block.view = 2;
    d.parent.view = 1; /* with no votes */
    assert_dropped(s, 2, &d, QOF_FAULT_BAD_PROOF);

    assert_true(wins_vote(s, 1, &d));
}

static void a_view_gets_one_vote_even_after_a_restart(void **state) {
    stage *s = begin(state);
    draft first, second;
    write_draft(s, &first, 1);
    write_draft(s, &second, 2);
    assert_true(wins_vote(s, 1, &first));
    assert_false(wins_vote(s, 1, &second));

    crash(s, qof_only(0));
    start(s, qof_only(0));
    assert_false(wins_vote(s, 1, &second));
    assert_int_equal(status_of(s, 0).members[1].faults[QOF_FAULT_EQUIVOCATION], 1);
}

static void a_vote_that_the_disk_never_got_was_never_sent(void **state) {
    stage *s = begin(state);
    draft first, second;
    write_draft(s, &first, 1);
    write_draft(s, &second, 2);
    s->actors[0].disk_hangs = true;
    assert_false(wins_vote(s, 1, &first));

    crash(s, qof_only(0));
    s->actors[0].disk_hangs = false;
    start(s, qof_only(0));
    assert_true(wins_vote(s, 1, &second));
}

static void a_view_that_was_given_up_gets_no_vote_even_after_a_restart(void **state) {
    stage *s = begin(state);
    /* A request to rejoin gives the member something to wait for, and the leader never answers it. */
    qof_hash nonce = {{7}}, subject = qof_subject(1, &nonce);
    qof_signature signature = qof_sign(&s->committee, &s->actors[3].key, QOF_TAG_REJOIN, &subject);
    Qof__Rejoin rejoin = QOF__REJOIN__INIT;
    rejoin.signer = 3;
    rejoin.incarnation = 1;
    rejoin.nonce = QOF_PB_OF(nonce);
    rejoin.signature = QOF_PB_OF(signature);
    say(s, 3, qof_only(0), MESSAGE(REJOIN, rejoin, &rejoin));
    run_for(s, 2 * s->limits.view_timeout);
    assert_true(count_sent(s, 0, KIND(TIMEOUT)) > 0);

    crash(s, qof_only(0));
    start(s, qof_only(0));
    draft late;
    write_draft(s, &late, 1);
    assert_false(wins_vote(s, 1, &late));
    assert_int_equal(s->actors[0].events[QOF_EVENT_FAULT], 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(an_invalid_proposal_is_dropped_and_the_member_goes_on),
        STORY(a_view_gets_one_vote_even_after_a_restart),
        STORY(a_vote_that_the_disk_never_got_was_never_sent),
        STORY(a_view_that_was_given_up_gets_no_vote_even_after_a_restart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
