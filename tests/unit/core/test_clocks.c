/* Which values member 0 takes for valid, which cut they give, and what it proposes. There are seven members,
 * so a quorum is five, and f + 1 is three. */
#include "tests/unit/core/forge.h"

#include "qof/core/clocks/value.h"

static stage *begin(void **state) {
    return alone_among(state, 7);
}

/* ---- Values */

static void assert_bytes_invalid(stage *s, field value) {
    Qof__Block *block = block_on(s, NULL, 1);
    block->value = value;
    assert_refused(s, 1, proposal_of(s, block, NULL), QOF_FAULT_BAD_PROPOSAL);
    assert_null(last_sent(s, 0, KIND(VOTE)));
    Qof__Value *valid = value_of(s, 0, NULL);
    valid->rejoin = request_of(s, 6, 1);
    assert_true(gets_vote(s, with_value(s, block, valid), NULL));
}

static void assert_invalid(stage *s, const Qof__Value *value) {
    assert_bytes_invalid(s, packed(s, &value->base));
}

static void a_value_must_parse(void **state) {
    stage *s = begin(state);
    assert_bytes_invalid(s, field_of(s, qof_bytes_of_text("\xff")));
}

static void a_value_may_not_be_padded(void **state) {
    stage *s = begin(state);
    qof_buf bytes = {0};
    qof_pack(&bytes, &value_of(s, 0, NULL)->base);
    while (bytes.len < 2000)
        qof_buf_put(&bytes, qof_bytes_of_text("\x7a\x09unknown!!")); /* field 15 */
    assert_bytes_invalid(s, qof_to_pb(qof_buf_bytes(&bytes)));
    qof_buf_free(&bytes);
}

static void a_value_needs_n_minus_f_clocks(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->n_clocks--;
    assert_invalid(s, value);
}

static void a_value_has_no_more_than_n_minus_f_clocks(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[value->n_clocks++] = clock_of(s, 6, 0, NULL);
    assert_invalid(s, value);
}

static void a_value_may_not_repeat_a_signer(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[1] = value->clocks[0];
    assert_invalid(s, value);
}

static void a_value_may_not_repeat_a_signer_further_on(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[4] = value->clocks[0];
    assert_invalid(s, value);
}

static void the_clocks_must_be_of_one_rejoin_count(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[4] = clock_of(s, 5, 1, NULL);
    assert_invalid(s, value);
}

static void the_signer_of_a_clock_must_be_a_member(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[4]->signer = 7;
    assert_invalid(s, value);
}

static void a_clock_has_a_count_for_each_member_and_no_more(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[4]->n_delivered++;
    assert_invalid(s, value);
}

static void each_clock_must_be_signed(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[4]->delivered[6] = 1;
    assert_invalid(s, value);
}

static void assert_invalid_request(stage *s, Qof__Rejoin *request) {
    Qof__Value *value = value_of(s, 0, NULL);
    value->rejoin = request;
    assert_invalid(s, value);
}

static void a_request_in_a_value_must_be_signed_by_its_member(void **state) {
    stage *s = begin(state);
    Qof__Rejoin *request = request_of(s, 1, 1);
    request->signer = 6;
    assert_invalid_request(s, request);
}

static void a_request_in_a_value_must_be_of_a_member(void **state) {
    stage *s = begin(state);
    Qof__Rejoin *request = request_of(s, 6, 1);
    request->signer = 7;
    assert_invalid_request(s, request);
}

static void the_nonce_of_a_request_in_a_value_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Rejoin *request = request_of(s, 6, 1);
    request->nonce.len--;
    assert_invalid_request(s, request);
}

/* Member 0 checks a clock that it knows only once. It knows and has checked its own, and these differ from
 * that. */

static Qof__Value *value_with_own_clock(stage *s) {
    Qof__Value *value = value_of(s, 0, NULL);
    value->clocks[0] = clock_of(s, 0, 0, NULL);
    return value;
}

static void a_known_clock_does_not_vouch_for_other_counts(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_with_own_clock(s);
    value->clocks[0]->delivered[6] = 1;
    assert_invalid(s, value);
}

static void a_known_clock_does_not_vouch_for_another_signature(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_with_own_clock(s);
    corrupt(value->clocks[0]->signature);
    assert_invalid(s, value);
}

static void a_known_clock_does_not_vouch_for_another_rejoin_count(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 1, NULL);
    value->clocks[0] = clock_of(s, 0, 0, NULL);
    value->clocks[0]->rejoins = 1;
    assert_invalid(s, value);
}

static void a_known_clock_with_a_bad_signature_is_never_valid(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    corrupt(value->clocks[4]->signature);
    assert_tolerated(s, 5, MESSAGE(CLOCK, clock, value->clocks[4]));
    Qof__Block *block = with_value(s, block_on(s, NULL, 1), value);
    assert_refused(s, 1, proposal_of(s, block, NULL), QOF_FAULT_BAD_PROPOSAL);
    assert_invalid(s, value);
}

static void a_good_clock_in_a_value_does_not_vouch_for_the_bad_one_that_is_known(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    corrupt(value->clocks[4]->signature);
    assert_tolerated(s, 5, MESSAGE(CLOCK, clock, value->clocks[4]));
    Qof__Block *first = with_value(s, block_on(s, NULL, 1), value_of(s, 0, NULL));
    assert_true(gets_vote(s, first, NULL));
    assert_refused(s, 2, proposal_of(s, with_value(s, block_on(s, first, 2), value), NULL),
                   QOF_FAULT_BAD_PROPOSAL);
}

/* ---- The cut */

static void the_cut_is_the_largest_count_that_f_plus_one_clocks_reach(void **state) {
    stage *s = begin(state);
    const uint64_t counts[5][7] = {{1, 5, 9, 0, 9, 2, 4},
                                   {2, 4, 9, 0, 9, 7, 1},
                                   {3, 3, 0, 0, 9, 2, 5},
                                   {4, 2, 0, 9, 0, 7, 3},
                                   {5, 1, 0, 9, 0, 3, 2}};
    Qof__Clock *clocks[5];
    for (unsigned i = 0; i < 5; i++)
        clocks[i] = clock_of(s, i, 0, counts[i]);
    uint64_t cut[7];
    qof_cut_of(&s->committee, clocks, cut);
    assert_memory_equal(cut, ((uint64_t[]){3, 3, 0, 0, 9, 3, 3}), sizeof cut);
}

static void a_decided_value_of_another_rejoin_count_changes_nothing(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 1, (uint64_t[7]){0, 1});
    value->rejoin = request_of(s, 6, 1);
    decide(s, with_value(s, block_on(s, NULL, 1), value));
    assert_int_equal(status_of(s, 0).applied, 1);
    assert_int_equal(status_of(s, 0).members[6].incarnation, 0);
}

/* ---- What member 0 proposes when it leads view 7 */

static const uint64_t ONE_BATCH[7] = {0, 1};

static void send_clocks(stage *s, qof_members members, uint64_t rejoins, const uint64_t *delivered) {
    QOF_EACH_MEMBER (member, members)
        assert_tolerated(s, member, MESSAGE(CLOCK, clock, clock_of(s, member, rejoins, delivered)));
}

static void enter_view_7(stage *s) {
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 6, quorum(s), 0)));
}

static const Qof__Value *proposed(stage *s) {
    const Qof__Message *message = last_sent(s, 0, KIND(PROPOSAL));
    return message ? qof_unpack(&s->arena, &qof__value__descriptor,
                                qof_from_pb(message->proposal->block->value), SIZE_MAX)
                   : NULL;
}

/* With member 0's own clock and those of members 1 to 3, one more is needed. */
static stage *begin_one_clock_short(void **state) {
    stage *s = begin(state);
    enter_view_7(s);
    send_clocks(s, peers(3), 0, ONE_BATCH);
    assert_null(proposed(s));
    return s;
}

static void assert_only_a_good_clock_completes_it(stage *s) {
    assert_null(proposed(s));
    send_clocks(s, qof_only(5), 0, ONE_BATCH);
    assert_int_equal(proposed(s)->n_clocks, 5);
    assert_int_equal(proposed(s)->clocks[4]->signer, 5);
}

static void a_member_may_send_only_its_own_clock(void **state) {
    stage *s = begin_one_clock_short(state);
    assert_refused(s, 4, MESSAGE(CLOCK, clock, clock_of(s, 5, 0, ONE_BATCH)), QOF_FAULT_MALFORMED);
    assert_only_a_good_clock_completes_it(s);
}

static void the_signature_of_a_clock_must_be_whole(void **state) {
    stage *s = begin_one_clock_short(state);
    Qof__Clock *clock = clock_of(s, 4, 0, ONE_BATCH);
    clock->signature.len--;
    assert_refused(s, 4, MESSAGE(CLOCK, clock, clock), QOF_FAULT_MALFORMED);
    assert_only_a_good_clock_completes_it(s);
}

static void a_leader_does_not_propose_a_clock_with_a_bad_signature(void **state) {
    stage *s = begin_one_clock_short(state);
    Qof__Clock *clock = clock_of(s, 4, 0, ONE_BATCH);
    corrupt(clock->signature);
    assert_refused(s, 4, MESSAGE(CLOCK, clock, clock), QOF_FAULT_BAD_SIGNATURE);
    assert_only_a_good_clock_completes_it(s);
}

static void a_leader_does_not_propose_a_clock_of_another_rejoin_count(void **state) {
    stage *s = begin_one_clock_short(state);
    send_clocks(s, qof_only(4), 1, ONE_BATCH);
    send_clocks(s, qof_only(4), 0, (uint64_t[7]){0, 2}); /* this one is older, so it is not kept */
    assert_only_a_good_clock_completes_it(s);
}

static void a_leader_proposes_the_clocks_that_are_furthest_and_ignores_old_ones(void **state) {
    stage *s = begin(state);
    send_clocks(s, peers(6) & ~peers(3), 0, ONE_BATCH);
    send_clocks(s, peers(6), 0, NULL);
    enter_view_7(s);
    uint64_t cut[7];
    qof_cut_of(&s->committee, proposed(s)->clocks, cut);
    assert_memory_equal(cut, ONE_BATCH, sizeof cut);
}

static void a_leader_with_nothing_new_proposes_nothing(void **state) {
    stage *s = begin(state);
    send_clocks(s, peers(2), 0, ONE_BATCH); /* f clocks do not move the cut */
    send_clocks(s, peers(6), 0, NULL);
    enter_view_7(s);
    assert_null(proposed(s));
}

static void a_leader_proposes_once_in_a_view_even_after_a_restart(void **state) {
    stage *s = begin(state);
    enter_view_7(s);
    send_clocks(s, peers(6), 0, ONE_BATCH);
    restart(s);
    send_clocks(s, peers(6), 0, (uint64_t[7]){0, 2});
    assert_int_equal(count_sent(s, 0, KIND(PROPOSAL)), 6);
}

/* ---- Requests to rejoin */

static stage *begin_leading(void **state) {
    stage *s = begin(state);
    enter_view_7(s);
    send_clocks(s, peers(5), 0, NULL);
    return s;
}

static void assert_request_refused(stage *s, Qof__Rejoin *request) {
    assert_refused(s, 6, MESSAGE(REJOIN, rejoin, request), QOF_FAULT_BAD_SIGNATURE);
    assert_null(proposed(s));
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request_of(s, 6, 1)));
    assert_int_equal(proposed(s)->rejoin->signer, 6);
}

static void a_member_may_send_only_its_own_request(void **state) {
    stage *s = begin_leading(state);
    assert_request_refused(s, request_of(s, 5, 1));
}

static void a_request_must_be_signed(void **state) {
    stage *s = begin_leading(state);
    Qof__Rejoin *request = request_of(s, 6, 1);
    corrupt(request->nonce);
    assert_request_refused(s, request);
}

static void only_a_request_for_the_next_incarnation_is_proposed(void **state) {
    stage *s = begin_leading(state);
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request_of(s, 6, 2)));
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request_of(s, 6, 1))); /* older than the one before */
    assert_null(proposed(s));
}

static void a_member_that_has_just_rejoined_must_wait_before_it_does_again(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL);
    value->rejoin = request_of(s, 6, 1);
    Qof__Block *second = decide(s, with_value(s, block_on(s, NULL, 1), value));
    assert_int_equal(status_of(s, 0).members[6].incarnation, 1);
    assert_tolerated(s, 1, progress_of(s, second, timeouts_of(s, 6, quorum(s), 2)));
    send_clocks(s, peers(5), 1, NULL);
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request_of(s, 6, 2)));
    run_for(s, 5 * s->limits.view_timeout);
    assert_null(proposed(s));
    run_for(s, s->limits.view_timeout);
    assert_int_equal(proposed(s)->rejoin->incarnation, 2);
}

static void a_clock_of_a_signer_beyond_the_last_member_is_malformed(void **state) {
    stage *s = begin(state);
    Qof__Clock *clock = clock_of(s, 6, 0, NULL);
    assert_true(qof_clock_is_well_formed(&s->committee, clock));
    clock->signer++;
    assert_false(qof_clock_is_well_formed(&s->committee, clock));
}

static void a_leader_that_lacks_its_highest_block_proposes_nothing(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, progress_of(s, block_on(s, NULL, 6), NULL));
    send_clocks(s, peers(6), 0, ONE_BATCH);
    assert_int_equal(status_of(s, 0).view, 7);
    assert_null(proposed(s));
}

static void a_request_that_is_known_is_not_checked_again(void **state) {
    stage *s = begin(state);
    Qof__Rejoin *request = request_of(s, 6, 1);
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request));
    corrupt(request->signature);
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request));
}

static void a_request_to_rejoin_is_dropped_beyond_the_rate_limit(void **state) {
    stage *s = begin_leading(state);
    Qof__FetchBlocks fetch = QOF__FETCH_BLOCKS__INIT;
    for (int i = 0; i < 600; i++)
        say(s, 6, qof_only(0), MESSAGE(FETCH_BLOCKS, fetch_blocks, &fetch));
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request_of(s, 6, 1)));
    assert_null(proposed(s));
    assert_tolerated(s, 6, MESSAGE(REJOIN, rejoin, request_of(s, 6, 1)));
    assert_non_null(proposed(s));
}

/* ---- What a leader makes of the values before its own */

static Qof__Value *value_with_request(stage *s, uint64_t rejoins, uint32_t incarnation) {
    Qof__Value *value = value_of(s, rejoins, NULL);
    value->rejoin = request_of(s, 6, incarnation);
    return value;
}

/* Both values are decided before either is applied. Member 0 then leads view 7. */
static stage *lead_after_deciding(stage *s, const Qof__Value *first, const Qof__Value *second) {
    Qof__Block *blocks[3] = {with_value(s, block_on(s, NULL, 1), first)};
    blocks[1] = with_value(s, block_on(s, blocks[0], 2), second);
    blocks[2] = block_on(s, blocks[1], 3);
    supply_blocks(s, blocks, 3);
    assert_int_equal(status_of(s, 0).decided, 2);
    assert_tolerated(s, 1, progress_of(s, blocks[2], timeouts_of(s, 6, quorum(s), 3)));
    return s;
}

static void a_cut_that_is_decided_but_not_applied_is_not_proposed_again(void **state) {
    stage *s = begin(state);
    lead_after_deciding(s, value_of(s, 0, NULL), value_of(s, 0, ONE_BATCH));
    send_clocks(s, peers(6), 0, ONE_BATCH);
    assert_null(proposed(s));
    send_clocks(s, peers(6), 0, (uint64_t[7]){0, 2});
    assert_non_null(proposed(s));
}

static void a_cut_that_was_decided_under_another_rejoin_count_is_proposed_again(void **state) {
    stage *s = begin(state);
    lead_after_deciding(s, value_of(s, 0, NULL), value_of(s, 1, ONE_BATCH));
    send_clocks(s, peers(6), 0, ONE_BATCH);
    assert_non_null(proposed(s));
}

static void a_decided_cut_that_a_rejoin_voids_is_proposed_again(void **state) {
    stage *s = begin(state);
    lead_after_deciding(s, value_with_request(s, 0, 1), value_of(s, 0, ONE_BATCH));
    send_clocks(s, peers(6), 1, ONE_BATCH);
    assert_non_null(proposed(s));
}

/* Member 5 asks to rejoin, and member 0 leads after `count` values that are certified but not decided.
 * Returns whether its block has a value. */
static bool proposes_after(stage *s, const Qof__Value *oldest, size_t count) {
    Qof__Block *blocks[17] = {with_value(s, block_on(s, NULL, 2), oldest)};
    const Qof__Value *idle = value_of(s, 0, NULL);
    for (size_t i = 1; i < count; i++)
        blocks[i] = with_value(s, block_on(s, blocks[i - 1], 2 * i + 3), idle);
    send_clocks(s, peers(6), 0, NULL);
    assert_tolerated(s, 5, MESSAGE(REJOIN, rejoin, request_of(s, 5, 1)));
    supply_blocks(s, blocks, count);
    assert_int_equal(status_of(s, 0).decided, 0);
    assert_tolerated(s, 1, progress_of(s, blocks[count - 1], timeouts_of(s, 41, quorum(s), 0)));
    const Qof__Block *block = last_sent(s, 0, KIND(PROPOSAL))->proposal->block;
    assert_int_equal(block->view, 42);
    return block->value.len > 0;
}

static void no_clocks_are_proposed_after_an_undecided_rejoin(void **state) {
    stage *s = begin(state);
    assert_false(proposes_after(s, value_with_request(s, 0, 1), 16));
}

static void an_undecided_rejoin_of_another_rejoin_count_holds_nothing_back(void **state) {
    stage *s = begin(state);
    assert_true(proposes_after(s, value_with_request(s, 1, 1), 1));
}

static void an_undecided_request_for_another_incarnation_holds_nothing_back(void **state) {
    stage *s = begin(state);
    assert_true(proposes_after(s, value_with_request(s, 0, 2), 1));
}

/* Its value is then void when it is decided. */
static void a_leader_looks_at_16_undecided_values_at_most(void **state) {
    stage *s = begin(state);
    assert_true(proposes_after(s, value_with_request(s, 0, 1), 17));
}

/* A valid value, padded with an unknown field. */
static Qof__Block *block_with_value_of_size(stage *s, size_t size) {
    qof_buf bytes = {0};
    qof_pack(&bytes, &value_of(s, 0, NULL)->base);
    qof_buf_put_u8(&bytes, 0x7a);
    qof_buf_put_varint(&bytes, size - bytes.len - 2);
    while (bytes.len < size)
        qof_buf_put_u8(&bytes, 0);
    Qof__Block *block = block_on(s, NULL, 1);
    block->value = field_of(s, qof_buf_bytes(&bytes));
    qof_buf_free(&bytes);
    return block;
}

static void a_value_of_seven_members_has_at_most_1584_bytes(void **state) {
    stage *s = begin(state);
    assert_refused(s, 1, proposal_of(s, block_with_value_of_size(s, 1585), NULL), QOF_FAULT_BAD_PROPOSAL);
    assert_true(gets_vote(s, block_with_value_of_size(s, 1584), NULL));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_value_must_parse),
        STORY(a_value_may_not_be_padded),
        STORY(a_value_needs_n_minus_f_clocks),
        STORY(a_value_has_no_more_than_n_minus_f_clocks),
        STORY(a_value_may_not_repeat_a_signer),
        STORY(a_value_may_not_repeat_a_signer_further_on),
        STORY(the_clocks_must_be_of_one_rejoin_count),
        STORY(the_signer_of_a_clock_must_be_a_member),
        STORY(a_clock_has_a_count_for_each_member_and_no_more),
        STORY(each_clock_must_be_signed),
        STORY(a_request_in_a_value_must_be_signed_by_its_member),
        STORY(a_request_in_a_value_must_be_of_a_member),
        STORY(the_nonce_of_a_request_in_a_value_must_be_whole),
        STORY(a_known_clock_does_not_vouch_for_other_counts),
        STORY(a_known_clock_does_not_vouch_for_another_signature),
        STORY(a_known_clock_does_not_vouch_for_another_rejoin_count),
        STORY(a_known_clock_with_a_bad_signature_is_never_valid),
        STORY(a_good_clock_in_a_value_does_not_vouch_for_the_bad_one_that_is_known),
        STORY(the_cut_is_the_largest_count_that_f_plus_one_clocks_reach),
        STORY(a_decided_value_of_another_rejoin_count_changes_nothing),
        STORY(a_member_may_send_only_its_own_clock),
        STORY(the_signature_of_a_clock_must_be_whole),
        STORY(a_leader_does_not_propose_a_clock_with_a_bad_signature),
        STORY(a_leader_does_not_propose_a_clock_of_another_rejoin_count),
        STORY(a_leader_proposes_the_clocks_that_are_furthest_and_ignores_old_ones),
        STORY(a_leader_with_nothing_new_proposes_nothing),
        STORY(a_leader_proposes_once_in_a_view_even_after_a_restart),
        STORY(a_member_may_send_only_its_own_request),
        STORY(a_request_must_be_signed),
        STORY(only_a_request_for_the_next_incarnation_is_proposed),
        STORY(a_member_that_has_just_rejoined_must_wait_before_it_does_again),
        STORY(a_clock_of_a_signer_beyond_the_last_member_is_malformed),
        STORY(a_leader_that_lacks_its_highest_block_proposes_nothing),
        STORY(a_request_that_is_known_is_not_checked_again),
        STORY(a_request_to_rejoin_is_dropped_beyond_the_rate_limit),
        STORY(a_cut_that_is_decided_but_not_applied_is_not_proposed_again),
        STORY(a_cut_that_was_decided_under_another_rejoin_count_is_proposed_again),
        STORY(a_decided_cut_that_a_rejoin_voids_is_proposed_again),
        STORY(no_clocks_are_proposed_after_an_undecided_rejoin),
        STORY(an_undecided_rejoin_of_another_rejoin_count_holds_nothing_back),
        STORY(an_undecided_request_for_another_incarnation_holds_nothing_back),
        STORY(a_leader_looks_at_16_undecided_values_at_most),
        STORY(a_value_of_seven_members_has_at_most_1584_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
