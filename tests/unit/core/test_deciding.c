/* When member 0 takes a view to be over, and a block to be decided. There are six members, so a quorum is
 * five, and f + 1 is two. Member v leads view v. */
#include "tests/unit/core/forge.h"

#include "qof/core/state.h"
#include "qof/core/vbc/state.h"

static stage *begin(void **state) {
    return alone_among(state, 6);
}

static void assert_at(const stage *s, uint64_t view, uint64_t decided) {
    assert_int_equal(status_of(s, 0).view, view);
    assert_int_equal(status_of(s, 0).decided, decided);
}

static void vote(stage *s, qof_members voters, const Qof__Block *block) {
    QOF_EACH_MEMBER (voter, voters)
        assert_tolerated(s, voter, vote_of(s, voter, block));
}

static void time_out(stage *s, qof_members members, uint64_t view, const Qof__Block *high) {
    QOF_EACH_MEMBER (member, members)
        assert_tolerated(s, member, timeout_of(s, member, view, high));
}

/* ---- The commit rule */

static void a_block_is_decided_when_its_child_of_the_next_view_is_certified(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *second = block_on(s, first, 2);
    assert_true(gets_vote(s, first, NULL));
    assert_true(gets_vote(s, second, NULL));
    vote(s, peers(3), second);
    assert_at(s, 2, 0);
    vote(s, qof_only(4), second);
    assert_at(s, 3, 1);
    run_for(s, QOF_SECOND);
    restart(s);
    assert_at(s, 3, 1);
}

static void a_certified_child_of_a_later_view_decides_nothing(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *third = block_on(s, first, 3), *fourth = block_on(s, third, 4);
    assert_true(gets_vote(s, first, NULL));
    assert_true(gets_vote(s, third, timeouts_of(s, 2, quorum(s), 1)));
    vote(s, quorum(s), third);
    assert_at(s, 4, 0);

    assert_true(gets_vote(s, fourth, NULL));
    vote(s, quorum(s), fourth);
    assert_at(s, 5, 2);
}

static void a_certified_block_that_was_never_decided_can_lose_to_another_branch(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *third = block_on(s, NULL, 3), *fourth = block_on(s, third, 4);
    assert_true(gets_vote(s, first, NULL));
    vote(s, quorum(s), first);
    assert_true(gets_vote(s, third, timeouts_of(s, 2, quorum(s), 0)));
    assert_true(gets_vote(s, fourth, NULL));
    assert_true(gets_vote(s, block_on(s, fourth, 5), NULL));
    assert_at(s, 5, 1);
    assert_int_equal(status_of(s, 0).applied, 1);
    assert_int_equal(s->actors[0].disk.tables[QOF_TABLE_PROPOSALS].count, 3); /* the first is erased */
}

/* ---- Votes. Member 0 has not seen the block, so it has no vote of its own. */

static void n_minus_f_votes_end_a_view(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    vote(s, peers(4), first);
    assert_at(s, 1, 0);
    vote(s, qof_only(5), first);
    assert_at(s, 2, 0);
}

static void a_vote_counts_once(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    vote(s, peers(4), first);
    vote(s, peers(4), first);
    assert_at(s, 1, 0);
}

static void a_vote_for_another_block_does_not_count(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    vote(s, qof_only(5), rival_of(s, first));
    vote(s, peers(4), first);
    assert_at(s, 1, 0);
}

static void a_vote_in_another_view_does_not_count(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    Qof__Message *other = vote_of(s, 5, first);
    other->vote->view = 2;
    other->vote->signature =
        signature_of(s, 5, QOF_TAG_VOTE, hash_of(&other->vote->view, 1, other->vote->block));
    assert_tolerated(s, 5, other);
    vote(s, peers(4), first);
    assert_at(s, 1, 0);
}

static void a_second_vote_in_a_view_is_a_fault_and_does_not_count(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    vote(s, qof_only(5), rival_of(s, first));
    vote(s, peers(4), first);
    assert_refused(s, 5, vote_of(s, 5, first), QOF_FAULT_EQUIVOCATION);
    assert_at(s, 1, 0);
}

static void assert_last_vote_refused(stage *s, const Qof__Message *last, qof_fault fault) {
    Qof__Block *first = block_on(s, NULL, 1);
    vote(s, peers(4), first);
    assert_refused(s, 5, last, fault);
    assert_at(s, 1, 0);
    vote(s, qof_only(5), first);
    assert_at(s, 2, 0);
}

static void a_vote_must_be_signed_by_its_sender(void **state) {
    stage *s = begin(state);
    assert_last_vote_refused(s, vote_of(s, 4, block_on(s, NULL, 1)), QOF_FAULT_BAD_SIGNATURE);
}

static void the_id_in_a_vote_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Message *last = vote_of(s, 5, block_on(s, NULL, 1));
    last->vote->block.len--;
    assert_last_vote_refused(s, last, QOF_FAULT_MALFORMED);
}

static void the_signature_in_a_vote_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Message *last = vote_of(s, 5, block_on(s, NULL, 1));
    last->vote->signature.len--;
    assert_last_vote_refused(s, last, QOF_FAULT_MALFORMED);
}

static void a_member_does_not_count_its_own_vote_before_the_disk_has_it(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    s->actors[0].disk_hangs = true;
    assert_false(gets_vote(s, first, NULL));
    vote(s, peers(4), first);
    assert_at(s, 1, 0);
    s->actors[0].disk_hangs = false;
    run_for(s, 5 * QOF_MS);
    assert_at(s, 2, 0);
}

/* ---- Timeouts */

static void f_plus_one_timeouts_are_joined_and_n_minus_f_end_the_view(void **state) {
    stage *s = begin(state);
    time_out(s, peers(1), 1, NULL);
    time_out(s, peers(1), 1, NULL);
    assert_null(last_sent(s, 0, KIND(TIMEOUT)));
    time_out(s, qof_only(2), 1, NULL);
    assert_int_equal(count_sent(s, 0, KIND(TIMEOUT)), 5);
    time_out(s, qof_only(3), 1, NULL);
    assert_at(s, 1, 0);
    time_out(s, qof_only(4), 1, NULL);
    assert_at(s, 2, 0);
    run_for(s, QOF_SECOND);
    restart(s);
    assert_at(s, 2, 0);
}

static void assert_second_timeout_refused(stage *s, const Qof__Message *second, qof_fault fault) {
    time_out(s, qof_only(1), 1, NULL);
    assert_refused(s, 2, second, fault);
    assert_null(last_sent(s, 0, KIND(TIMEOUT)));
    time_out(s, qof_only(2), 1, NULL);
    assert_non_null(last_sent(s, 0, KIND(TIMEOUT)));
}

static void a_timeout_must_be_signed_by_its_sender(void **state) {
    stage *s = begin(state);
    assert_second_timeout_refused(s, timeout_of(s, 1, 1, NULL), QOF_FAULT_BAD_SIGNATURE);
}

static void the_signature_in_a_timeout_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Message *second = timeout_of(s, 2, 1, NULL);
    second->timeout->signature.len--;
    assert_second_timeout_refused(s, second, QOF_FAULT_MALFORMED);
}

static void a_timeout_must_come_with_certificates(void **state) {
    stage *s = begin(state);
    Qof__Message *second = timeout_of(s, 2, 1, NULL);
    second->timeout->progress = NULL;
    assert_second_timeout_refused(s, second, QOF_FAULT_MALFORMED);
}

static void a_timeout_must_prove_its_view(void **state) {
    stage *s = begin(state);
    assert_second_timeout_refused(s, timeout_of(s, 2, 2, NULL), QOF_FAULT_MALFORMED);
}

static void a_timeout_must_prove_the_high_view_that_it_reports(void **state) {
    stage *s = begin(state);
    Qof__Message *second = timeout_of(s, 2, 1, block_on(s, NULL, 1));
    second->timeout->progress->high = certificate_of(s, NULL, 0);
    assert_second_timeout_refused(s, second, QOF_FAULT_MALFORMED);
}

static void a_timeout_with_a_bad_quorum_certificate_does_not_count(void **state) {
    stage *s = begin(state);
    Qof__Message *second = timeout_of(s, 2, 1, NULL);
    second->timeout->progress->high = certificate_of(s, block_on(s, NULL, 1), peers(4));
    assert_second_timeout_refused(s, second, QOF_FAULT_BAD_PROOF);
}

static void a_timeout_with_a_bad_timeout_certificate_does_not_count(void **state) {
    stage *s = begin(state);
    Qof__Message *second = timeout_of(s, 2, 1, NULL);
    second->timeout->progress->timeouts = timeouts_of(s, 1, peers(4), 0);
    assert_second_timeout_refused(s, second, QOF_FAULT_BAD_PROOF);
}

static void a_timeout_of_an_earlier_view_is_answered_with_what_ended_that_view(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 1, quorum(s), 0)));
    time_out(s, peers(2), 1, NULL);
    assert_null(last_sent(s, 0, KIND(TIMEOUT)));
    assert_int_equal(last_sent(s, 0, KIND(PROGRESS))->progress->timeouts->view, 1);
}

static void a_timeout_reports_the_lock_even_after_a_restart(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_true(gets_vote(s, first, NULL));
    assert_true(gets_vote(s, block_on(s, first, 2), NULL));
    restart(s);
    time_out(s, peers(2), 2, NULL);
    assert_int_equal(last_sent(s, 0, KIND(TIMEOUT))->timeout->high_view, 1);
}

static void a_lower_certificate_does_not_lower_the_lock(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_true(gets_vote(s, first, NULL));
    vote(s, quorum(s), first);
    assert_true(gets_vote(s, block_on(s, NULL, 3), timeouts_of(s, 2, quorum(s), 0)));
    time_out(s, peers(2), 3, NULL);
    assert_int_equal(last_sent(s, 0, KIND(TIMEOUT))->timeout->high_view, 1);
}

/* ---- Certificates that a peer passes on */

static void assert_progress_refused(stage *s, const Qof__Message *progress, qof_fault fault) {
    uint64_t view = status_of(s, 0).view;
    assert_refused(s, 3, progress, fault);
    assert_at(s, view, 0);
    assert_tolerated(s, 3, progress_of(s, block_on(s, NULL, 1), timeouts_of(s, 2, quorum(s), 1)));
    assert_at(s, 3, 0);
}

static void progress_needs_a_quorum_certificate(void **state) {
    stage *s = begin(state);
    Qof__Message *progress = progress_of(s, NULL, timeouts_of(s, 2, quorum(s), 0));
    progress->progress->high = NULL;
    assert_progress_refused(s, progress, QOF_FAULT_MALFORMED);
}

static void the_id_in_a_quorum_certificate_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Message *progress = progress_of(s, block_on(s, NULL, 1), NULL);
    progress->progress->high->block.len--;
    assert_progress_refused(s, progress, QOF_FAULT_BAD_PROOF);
}

static void timeouts_must_come_with_the_highest_certificate_that_they_report(void **state) {
    stage *s = begin(state);
    assert_progress_refused(s, progress_of(s, NULL, timeouts_of(s, 2, quorum(s), 1)), QOF_FAULT_MALFORMED);
}

/* A timeout that member 0 has checked is not checked again in a certificate. These four differ from such a
 * one. */

static void a_timeout_that_was_kept_but_not_checked_is_checked_in_a_certificate(void **state) {
    stage *s = begin(state);
    Qof__Message *forged = timeout_of(s, 5, 1, NULL);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 1, quorum(s), 0);
    corrupt(forged->timeout->signature);
    corrupt(timeouts->signatures);
    assert_tolerated(s, 5, forged);
    assert_progress_refused(s, progress_of(s, NULL, timeouts), QOF_FAULT_BAD_PROOF);
}

static void a_checked_timeout_does_not_vouch_for_another_signature(void **state) {
    stage *s = begin(state);
    time_out(s, qof_only(4) | qof_only(5), 1, NULL);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 1, quorum(s), 0);
    corrupt(timeouts->signatures);
    assert_progress_refused(s, progress_of(s, NULL, timeouts), QOF_FAULT_BAD_PROOF);
}

static void replace_last_signature(Qof__TimeoutCertificate *timeouts, field signature) {
    memcpy(timeouts->signatures.data + timeouts->signatures.len - signature.len, signature.data,
           signature.len);
}

static void a_checked_timeout_does_not_vouch_for_another_view(void **state) {
    stage *s = begin(state);
    time_out(s, qof_only(4) | qof_only(5), 1, NULL);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 2, quorum(s), 0);
    replace_last_signature(timeouts, timeout_of(s, 5, 1, NULL)->timeout->signature);
    assert_progress_refused(s, progress_of(s, NULL, timeouts), QOF_FAULT_BAD_PROOF);
}

static void a_checked_timeout_does_not_vouch_for_a_lower_high_view(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    time_out(s, qof_only(4) | qof_only(5), 2, first);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 2, quorum(s), 0);
    replace_last_signature(timeouts, timeout_of(s, 5, 2, first)->timeout->signature);
    assert_progress_refused(s, progress_of(s, first, timeouts), QOF_FAULT_BAD_PROOF);
}

/* ---- Blocks that are fetched */

/* The blocks of views 1 to 3, of which the first two are decided. */
static Qof__Blocks *three_blocks(stage *s) {
    Qof__Blocks *answer = KEPT(s, Qof__Blocks, QOF__BLOCKS__INIT);
    answer->blocks = qof_arena_alloc(&s->arena, 3, sizeof(Qof__Block *));
    for (size_t i = 0; i < 3; i++)
        answer->blocks[answer->n_blocks++] = block_on(s, i ? answer->blocks[i - 1] : NULL, i + 1);
    answer->last = certificate_of(s, answer->blocks[2], quorum(s));
    return answer;
}

static void assert_blocks_refused(stage *s, Qof__Blocks *answer, qof_fault fault, uint64_t view,
                                  uint64_t decided) {
    assert_refused(s, 1, MESSAGE(BLOCKS, blocks, answer), fault);
    assert_at(s, view, decided);
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, three_blocks(s)));
    assert_at(s, 4, 2);
}

static void a_fetched_block_must_be_well_formed(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    answer->blocks[0]->parent = NULL;
    assert_blocks_refused(s, answer, QOF_FAULT_MALFORMED, 1, 0);
}

static void a_fetched_block_needs_a_certificate(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    answer->last = NULL;
    assert_blocks_refused(s, answer, QOF_FAULT_MALFORMED, 3, 1);
}

static void the_certificate_of_a_fetched_block_must_name_that_block(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    answer->blocks[2] = rival_of(s, answer->blocks[2]);
    assert_blocks_refused(s, answer, QOF_FAULT_MALFORMED, 3, 1);
}

static void the_certificate_of_a_fetched_block_must_name_its_view(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    answer->last->view = 4;
    answer->last->signatures =
        signatures_of(s, quorum(s), QOF_TAG_VOTE, hash_of(&answer->last->view, 1, answer->last->block));
    assert_blocks_refused(s, answer, QOF_FAULT_MALFORMED, 3, 1);
}

static void the_certificate_of_a_fetched_block_must_hold(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    answer->last = certificate_of(s, answer->blocks[2], peers(4));
    assert_blocks_refused(s, answer, QOF_FAULT_BAD_PROOF, 3, 1);
}

static void the_certificate_inside_the_first_fetched_block_must_hold(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    assert_true(gets_vote(s, answer->blocks[0], NULL));
    corrupt(answer->blocks[1]->parent->signatures);
    assert_blocks_refused(s, answer, QOF_FAULT_BAD_PROOF, 1, 0);
}

static void fetched_blocks_that_do_not_join_the_tree_are_ignored(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    answer->blocks++;
    answer->n_blocks--;
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, answer));
    assert_at(s, 1, 0);
}

static void a_certified_block_replaces_the_rival_that_was_voted_for(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    assert_true(gets_vote(s, rival_of(s, answer->blocks[0]), NULL));
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, answer));
    assert_at(s, 4, 2);
    assert_int_equal(count_sent(s, 0, KIND(VOTE)), 5);
}

static void a_certificate_that_was_not_checked_is_not_passed_on(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *second = block_on(s, first, 2);
    first->parent->signatures = field_of(s, qof_bytes_of_text("padding"));
    corrupt(second->parent->signatures);
    assert_true(gets_vote(s, first, NULL));
    assert_tolerated(s, 1, progress_of(s, first, NULL));
    assert_true(gets_vote(s, second, NULL));
    assert_tolerated(s, 1, progress_of(s, second, NULL));

    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = 1;
    assert_tolerated(s, 3, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
    const Qof__Blocks *answer = last_sent(s, 0, KIND(BLOCKS))->blocks;
    field good = certificate_of(s, first, quorum(s))->signatures;
    assert_int_equal(answer->n_blocks, 2);
    assert_int_equal(answer->blocks[0]->parent->signatures.len, 0);
    assert_memory_equal(answer->blocks[1]->parent->signatures.data, good.data, good.len);
}

/* ---- After a lost disk */

static void a_member_that_rejoins_votes_in_no_view_that_its_old_self_could_have_reached(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    run_for(s, 5 * QOF_MS);
    Qof__Value *value = value_of(s, 0, NULL);
    value->rejoin = last_sent(s, 0, KIND(REJOIN))->rejoin;
    Qof__Block *first = with_value(s, block_on(s, NULL, 1), value), *second = block_on(s, first, 2);
    assert_false(gets_vote(s, first, NULL));
    assert_false(gets_vote(s, second, NULL));
    time_out(s, peers(2), 2, first);
    assert_null(last_sent(s, 0, KIND(TIMEOUT)));
    assert_true(status_of(s, 0).rejoining);

    QOF_EACH_MEMBER (peer, s->played)
        assert_tolerated(s, peer, progress_of(s, second, NULL));
    assert_false(status_of(s, 0).rejoining);
    assert_true(gets_vote(s, block_on(s, second, 3), NULL));
}

static void an_old_request_of_the_same_member_does_not_let_it_rejoin(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    Qof__Value *value = value_of(s, 0, NULL);
    value->rejoin = request_of(s, 0, 1);
    Qof__Block *second = decide(s, with_value(s, block_on(s, NULL, 1), value));
    assert_false(gets_vote(s, block_on(s, second, 3), NULL));
    assert_true(status_of(s, 0).rejoining);
    assert_int_equal(last_sent(s, 0, KIND(REJOIN))->rejoin->incarnation, 2);
}

static void a_member_that_is_rejoining_sends_nothing_but_its_request(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    size_t before = s->letters.count;
    start_with_lost_disk(s, 0);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_false(gets_vote(s, first, NULL));
    vote(s, quorum(s), first);
    time_out(s, peers(2), 1, NULL);
    set_link(s, qof_only(0), 1, true);
    run_for(s, 10 * QOF_MS);
    assert_true(s->letters.count > before);
    for (size_t i = before; i < s->letters.count; i++)
        assert_int_equal(((letter *)qof_deque_at(&s->letters, i))->message->kind_case, KIND(REJOIN));
}

/* ---- What is left to do once a view has ended */

static void the_next_leader_is_sent_the_certificate_that_ended_the_view(void **state) {
    stage *s = begin(state);
    vote(s, quorum(s), block_on(s, NULL, 1));
    const letter *sent = qof_deque_at(&s->letters, s->letters.count - 1);
    assert_int_equal(sent->to, 2);
    assert_int_equal(sent->message->progress->high->view, 1);
    run_for(s, QOF_SECOND);
    restart(s);
    assert_at(s, 2, 0);
}

static void a_leader_proposes_an_empty_block_while_the_highest_one_skips_views(void **state) {
    stage *s = begin(state);
    Qof__Block *fifth = block_on(s, NULL, 5);
    assert_true(gets_vote(s, fifth, timeouts_of(s, 4, quorum(s), 0)));
    vote(s, quorum(s), fifth);
    assert_int_equal(last_sent(s, 0, KIND(PROPOSAL))->proposal->block->view, 6);
}

static void a_block_that_was_replaced_is_not_built_on_or_decided(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    Qof__Block *rival = rival_of(s, answer->blocks[0]);
    assert_true(gets_vote(s, rival, NULL));
    answer->n_blocks = 1;
    answer->last = answer->blocks[1]->parent;
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, answer));
    assert_false(gets_vote(s, block_on(s, rival, 2), NULL));
    assert_at(s, 2, 0);
}

static void a_long_history_is_served_from_the_disk_256_blocks_at_a_time(void **state) {
    stage *s = begin(state);
    Qof__Blocks history = QOF__BLOCKS__INIT;
    Qof__Block *blocks[260];
    for (history.blocks = blocks; history.n_blocks < QOF_COUNT(blocks); history.n_blocks++)
        blocks[history.n_blocks] =
            block_on(s, history.n_blocks ? blocks[history.n_blocks - 1] : NULL, history.n_blocks + 1);
    history.last = certificate_of(s, blocks[259], quorum(s));
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, &history));
    assert_int_equal(status_of(s, 0).applied, 259);
    assert_int_equal(s->actors[0].core->vbc->recent.count, 16);

    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = 300;
    assert_tolerated(s, 3, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
    assert_null(last_sent(s, 0, KIND(BLOCKS)));
    request.height = 1;
    assert_tolerated(s, 3, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
    assert_int_equal(last_sent(s, 0, KIND(BLOCKS))->blocks->n_blocks, 256);
    assert_int_equal(last_sent(s, 0, KIND(BLOCKS))->blocks->last->view, 256);
}

static void a_late_certificate_of_an_earlier_view_does_not_make_the_member_forget_its_timeout(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 2, quorum(s), 0)));
    time_out(s, peers(2), 3, NULL);
    assert_tolerated(s, 1, progress_of(s, block_on(s, NULL, 1), NULL));
    assert_int_equal(count_sent(s, 0, KIND(TIMEOUT)), 5); /* a second one would report another high view */
}

static void a_timeout_that_is_sent_again_is_the_same_one(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 2, quorum(s), 0)));
    assert_tolerated(s, 5, MESSAGE(REJOIN, rejoin, request_of(s, 5, 1))); /* so that the timer runs */
    run_for(s, s->limits.view_timeout);
    assert_tolerated(s, 1, progress_of(s, block_on(s, NULL, 1), NULL));
    run_for(s, 2 * s->limits.view_timeout);
    assert_true(count_sent(s, 0, KIND(TIMEOUT)) >= 10);
    assert_int_equal(last_sent(s, 0, KIND(TIMEOUT))->timeout->high_view, 0);
    assert_int_equal(status_of(s, 0).view_timeouts, 1);
}

/* ---- A member whose highest certificate is of a block that it lacks */

static void learn_of_a_distant_block(stage *s) {
    assert_tolerated(s, 1, progress_of(s, block_on(s, block_on(s, NULL, 49), 50), NULL));
}

static void the_certificate_inside_a_fetched_block_still_decides(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    gets_vote(s, answer->blocks[0], NULL);
    gets_vote(s, answer->blocks[1], NULL);
    learn_of_a_distant_block(s);
    answer->blocks[2]->view = 5;
    answer->last = certificate_of(s, answer->blocks[2], quorum(s));
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, answer));
    assert_at(s, 51, 1);
}

static void a_block_is_not_served_with_the_certificate_of_another(void **state) {
    stage *s = begin(state);
    decide(s, block_on(s, NULL, 1));
    learn_of_a_distant_block(s);
    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = 1;
    assert_tolerated(s, 3, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
    assert_null(last_sent(s, 0, KIND(BLOCKS)));
}

/* Only more than f faulty members could certify both branches. Even then no block is decided out of its
 * place. */
static void the_descendants_of_a_block_that_was_replaced_are_not_decided(void **state) {
    stage *s = begin(state);
    Qof__Blocks *answer = three_blocks(s);
    Qof__Block *rival = rival_of(s, answer->blocks[0]), *child = block_on(s, rival, 3);
    Qof__Block *grandchild = block_on(s, child, 4);
    assert_true(gets_vote(s, rival, NULL));
    assert_true(gets_vote(s, child, timeouts_of(s, 2, quorum(s), 1)));
    assert_true(gets_vote(s, grandchild, NULL));
    answer->n_blocks = 1;
    answer->last = answer->blocks[1]->parent;
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, answer));
    assert_tolerated(s, 1, progress_of(s, grandchild, NULL));
    assert_at(s, 5, 0);
}

static void a_fetched_block_that_is_known_costs_no_signature_check(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    answer.blocks = &first;
    answer.n_blocks = 1;
    answer.last = certificate_of(s, first, quorum(s));
    corrupt(answer.last->signatures);
    assert_refused(s, 2, MESSAGE(BLOCKS, blocks, &answer), QOF_FAULT_BAD_PROOF);
    assert_true(gets_vote(s, first, NULL));
    assert_tolerated(s, 2, MESSAGE(BLOCKS, blocks, &answer));
    assert_at(s, 1, 0);
}

/* The views have gaps, so no value is decided and read. */
static void an_answer_of_large_blocks_is_cut_short_but_has_one(void **state) {
    stage *s = begin(state);
    const size_t sizes[] = {600 * QOF_KIB, 600 * QOF_KIB, 1100 * QOF_KIB, 1100 * QOF_KIB};
    uint8_t *zeros = memset(qof_arena_alloc(&s->arena, sizes[3], 1), 0, sizes[3]);
    Qof__Block *blocks[QOF_COUNT(sizes)];
    for (size_t i = 0; i < QOF_COUNT(sizes); i++) {
        blocks[i] = block_on(s, i ? blocks[i - 1] : NULL, 2 * i + 2);
        blocks[i]->value = (field){sizes[i], zeros};
    }
    supply_blocks(s, blocks, QOF_COUNT(blocks));
    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    for (request.height = 1; request.height <= QOF_COUNT(blocks); request.height++) {
        assert_tolerated(s, 3, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
        const Qof__Blocks *answer = last_sent(s, 0, KIND(BLOCKS))->blocks;
        assert_int_equal(answer->n_blocks, 1);
        assert_int_equal(answer->blocks[0]->height, request.height);
    }
}

static void progress_that_does_not_hold_ends_no_suspicion(void **state) {
    stage *s = begin(state);
    set_link(s, qof_only(0), 2, true);
    Qof__Message *progress = progress_of(s, block_on(s, NULL, 1), NULL);
    corrupt(progress->progress->high->signatures);
    assert_refused(s, 2, progress, QOF_FAULT_BAD_PROOF);
    assert_true(status_of(s, 0).members[2].suspected);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_block_is_decided_when_its_child_of_the_next_view_is_certified),
        STORY(a_certified_child_of_a_later_view_decides_nothing),
        STORY(a_certified_block_that_was_never_decided_can_lose_to_another_branch),
        STORY(n_minus_f_votes_end_a_view),
        STORY(a_vote_counts_once),
        STORY(a_vote_for_another_block_does_not_count),
        STORY(a_vote_in_another_view_does_not_count),
        STORY(a_second_vote_in_a_view_is_a_fault_and_does_not_count),
        STORY(a_vote_must_be_signed_by_its_sender),
        STORY(the_id_in_a_vote_must_be_whole),
        STORY(the_signature_in_a_vote_must_be_whole),
        STORY(a_member_does_not_count_its_own_vote_before_the_disk_has_it),
        STORY(f_plus_one_timeouts_are_joined_and_n_minus_f_end_the_view),
        STORY(a_timeout_must_be_signed_by_its_sender),
        STORY(the_signature_in_a_timeout_must_be_whole),
        STORY(a_timeout_must_come_with_certificates),
        STORY(a_timeout_must_prove_its_view),
        STORY(a_timeout_must_prove_the_high_view_that_it_reports),
        STORY(a_timeout_with_a_bad_quorum_certificate_does_not_count),
        STORY(a_timeout_with_a_bad_timeout_certificate_does_not_count),
        STORY(a_timeout_of_an_earlier_view_is_answered_with_what_ended_that_view),
        STORY(a_timeout_reports_the_lock_even_after_a_restart),
        STORY(a_lower_certificate_does_not_lower_the_lock),
        STORY(progress_needs_a_quorum_certificate),
        STORY(the_id_in_a_quorum_certificate_must_be_whole),
        STORY(timeouts_must_come_with_the_highest_certificate_that_they_report),
        STORY(a_timeout_that_was_kept_but_not_checked_is_checked_in_a_certificate),
        STORY(a_checked_timeout_does_not_vouch_for_another_signature),
        STORY(a_checked_timeout_does_not_vouch_for_another_view),
        STORY(a_checked_timeout_does_not_vouch_for_a_lower_high_view),
        STORY(a_fetched_block_must_be_well_formed),
        STORY(a_fetched_block_needs_a_certificate),
        STORY(the_certificate_of_a_fetched_block_must_name_that_block),
        STORY(the_certificate_of_a_fetched_block_must_name_its_view),
        STORY(the_certificate_of_a_fetched_block_must_hold),
        STORY(the_certificate_inside_the_first_fetched_block_must_hold),
        STORY(fetched_blocks_that_do_not_join_the_tree_are_ignored),
        STORY(a_certified_block_replaces_the_rival_that_was_voted_for),
        STORY(a_certificate_that_was_not_checked_is_not_passed_on),
        STORY(a_member_that_rejoins_votes_in_no_view_that_its_old_self_could_have_reached),
        STORY(an_old_request_of_the_same_member_does_not_let_it_rejoin),
        STORY(a_member_that_is_rejoining_sends_nothing_but_its_request),
        STORY(the_next_leader_is_sent_the_certificate_that_ended_the_view),
        STORY(a_leader_proposes_an_empty_block_while_the_highest_one_skips_views),
        STORY(a_block_that_was_replaced_is_not_built_on_or_decided),
        STORY(a_long_history_is_served_from_the_disk_256_blocks_at_a_time),
        STORY(a_late_certificate_of_an_earlier_view_does_not_make_the_member_forget_its_timeout),
        STORY(a_timeout_that_is_sent_again_is_the_same_one),
        STORY(the_certificate_inside_a_fetched_block_still_decides),
        STORY(a_block_is_not_served_with_the_certificate_of_another),
        STORY(the_descendants_of_a_block_that_was_replaced_are_not_decided),
        STORY(a_fetched_block_that_is_known_costs_no_signature_check),
        STORY(an_answer_of_large_blocks_is_cut_short_but_has_one),
        STORY(progress_that_does_not_hold_ends_no_suspicion),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
