/* When member 0 votes. There are six members, so that a quorum, n - f = 5, is more than 2f + 1. Member v
 * leads view v. After each proposal that is refused, the valid one gets a vote. */
#include "tests/unit/core/forge.h"

static stage *begin(void **state) {
    return alone_among(state, 6);
}

static void assert_no_vote(stage *s, Qof__Block *block, Qof__TimeoutCertificate *timeouts, qof_fault fault) {
    size_t votes = count_sent(s, 0, KIND(VOTE));
    uint64_t view = status_of(s, 0).view;
    assert_refused(s, leader_of(s, block), proposal_of(s, block, timeouts), fault);
    assert_int_equal(count_sent(s, 0, KIND(VOTE)), votes);
    if (fault == QOF_FAULT_BAD_PROOF)
        assert_int_equal(status_of(s, 0).view, view);
}

static Qof__Block *voted_first(stage *s) {
    Qof__Block *first = block_on(s, NULL, 1);
    assert_true(gets_vote(s, first, NULL));
    return first;
}

/* ---- The block */

static void only_the_leader_may_propose(void **state) {
    stage *s = begin(state);
    assert_refused(s, 2, proposal_of(s, block_on(s, NULL, 1), NULL), QOF_FAULT_MALFORMED);
    voted_first(s);
}

static void a_proposal_needs_a_block(void **state) {
    stage *s = begin(state);
    assert_refused(s, 1, proposal_of(s, NULL, NULL), QOF_FAULT_MALFORMED);
    voted_first(s);
}

static void a_block_needs_a_parent(void **state) {
    stage *s = begin(state);
    Qof__Block *block = block_on(s, NULL, 1);
    block->parent = NULL;
    assert_no_vote(s, block, NULL, QOF_FAULT_MALFORMED);
    voted_first(s);
}

static void the_id_of_the_parent_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Block *block = block_on(s, NULL, 1);
    block->parent->block.len--;
    assert_no_vote(s, block, NULL, QOF_FAULT_MALFORMED);
    voted_first(s);
}

static void the_parent_must_be_of_an_earlier_view(void **state) {
    stage *s = begin(state);
    Qof__Block *second = block_on(s, voted_first(s), 2);
    assert_no_vote(s, block_on(s, second, 2), timeouts_of(s, 1, quorum(s), 0), QOF_FAULT_MALFORMED);
    assert_true(gets_vote(s, second, NULL));
}

static void a_value_has_at_most_four_mebibytes(void **state) {
    stage *s = begin(state);
    Qof__Block *block = block_on(s, NULL, 1);
    block->value = (field){4 * QOF_MIB + 1, qof_alloc(4 * QOF_MIB + 1, 1)};
    assert_no_vote(s, block, NULL, QOF_FAULT_MALFORMED);
    block->value.len--; /* now it is read, and found to be invalid */
    assert_no_vote(s, block, NULL, QOF_FAULT_BAD_PROPOSAL);
    free(block->value.data);
    voted_first(s);
}

static void the_height_must_follow_that_of_the_parent(void **state) {
    stage *s = begin(state);
    Qof__Block *block = block_on(s, NULL, 1);
    block->height = 2;
    assert_no_vote(s, block, NULL, QOF_FAULT_BAD_PROPOSAL);
    voted_first(s);
}

static void the_certificate_must_be_of_the_view_of_the_parent(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s), *third = block_on(s, first, 3);
    third->parent->view = 2;
    third->parent->signatures =
        signatures_of(s, quorum(s), QOF_TAG_VOTE, hash_of(&third->parent->view, 1, third->parent->block));
    assert_no_vote(s, third, NULL, QOF_FAULT_BAD_PROPOSAL);
    assert_true(gets_vote(s, block_on(s, first, 3), timeouts_of(s, 2, quorum(s), 1)));
}

/* ---- The parent's quorum certificate */

static void assert_parent_refused(stage *s, const Qof__Block *first, Qof__QuorumCertificate *certificate) {
    Qof__Block *second = block_on(s, first, 2);
    second->parent = certificate;
    assert_no_vote(s, second, NULL, QOF_FAULT_BAD_PROOF);
    assert_true(gets_vote(s, block_on(s, first, 2), NULL));
}

static void a_certificate_needs_n_minus_f_votes(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    assert_parent_refused(s, first, certificate_of(s, first, peers(4)));
}

static void each_vote_in_a_certificate_must_be_good(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    Qof__QuorumCertificate *certificate = certificate_of(s, first, quorum(s));
    corrupt(certificate->signatures);
    assert_parent_refused(s, first, certificate);
}

static void a_certificate_may_not_repeat_a_voter(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    Qof__QuorumCertificate *certificate = certificate_of(s, first, everyone(s));
    repeat_a_signer(certificate->signatures);
    assert_parent_refused(s, first, certificate);
}

static void a_voter_must_be_a_member(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    assert_parent_refused(s, first, certificate_of(s, first, peers(4) | qof_only(6)));
}

static void the_votes_must_be_for_the_certified_block(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    Qof__QuorumCertificate *certificate = certificate_of(s, rival_of(s, first), quorum(s));
    certificate->block = id_of(s, first);
    assert_parent_refused(s, first, certificate);
}

static void a_signature_of_another_kind_is_no_vote(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    Qof__QuorumCertificate *certificate = certificate_of(s, first, quorum(s));
    certificate->signatures =
        signatures_of(s, quorum(s), QOF_TAG_LOG, hash_of(&first->view, 1, certificate->block));
    assert_parent_refused(s, first, certificate);
}

static void only_the_start_is_certified_without_votes(void **state) {
    stage *s = begin(state);
    Qof__Block *block = block_on(s, NULL, 1);
    corrupt(block->parent->block);
    assert_no_vote(s, block, NULL, QOF_FAULT_BAD_PROOF);
    voted_first(s);
}

static void a_known_certificate_does_not_vouch_for_another_block_of_its_view(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    assert_tolerated(s, 1, progress_of(s, first, NULL));
    assert_parent_refused(s, first, certificate_of(s, rival_of(s, first), 0));
}

static void a_known_certificate_does_not_vouch_for_its_block_in_another_view(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s), *third = block_on(s, first, 3);
    assert_tolerated(s, 1, progress_of(s, first, NULL));
    third->parent->view = 2;
    assert_no_vote(s, third, NULL, QOF_FAULT_BAD_PROOF);
    assert_true(gets_vote(s, block_on(s, first, 2), NULL));
}

/* ---- The lock */

static void a_view_may_not_be_skipped_without_its_timeout_certificate(void **state) {
    stage *s = begin(state);
    Qof__Block *second = block_on(s, NULL, 2);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 1, quorum(s), 0)));
    assert_no_vote(s, second, NULL, QOF_FAULT_BAD_PROPOSAL);
    assert_true(gets_vote(s, second, timeouts_of(s, 1, quorum(s), 0)));
}

static void the_timeout_certificate_must_be_of_the_view_before(void **state) {
    stage *s = begin(state);
    Qof__Block *third = block_on(s, NULL, 3);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 2, quorum(s), 0)));
    assert_no_vote(s, third, timeouts_of(s, 1, quorum(s), 0), QOF_FAULT_BAD_PROPOSAL);
    assert_true(gets_vote(s, third, timeouts_of(s, 2, quorum(s), 0)));
}

static void the_parent_may_not_be_below_what_even_one_timeout_reports(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 2, quorum(s), 1);
    assert_tolerated(s, 1, progress_of(s, first, timeouts));
    assert_no_vote(s, block_on(s, NULL, 3), timeouts, QOF_FAULT_BAD_PROPOSAL);
    assert_true(gets_vote(s, block_on(s, first, 3), timeouts));
}

/* ---- The timeout certificate */

static void assert_timeouts_refused(stage *s, Qof__TimeoutCertificate *timeouts) {
    assert_no_vote(s, block_on(s, NULL, 2), timeouts, QOF_FAULT_BAD_PROOF);
    assert_true(gets_vote(s, block_on(s, NULL, 2), timeouts_of(s, 1, quorum(s), 0)));
}

static void f_plus_one_timeouts_are_no_certificate(void **state) {
    stage *s = begin(state);
    assert_timeouts_refused(s, timeouts_of(s, 1, peers(2), 0));
}

static void a_certificate_needs_n_minus_f_timeouts(void **state) {
    stage *s = begin(state);
    assert_timeouts_refused(s, timeouts_of(s, 1, peers(4), 0));
}

static void a_certificate_has_a_high_view_for_each_signer_and_no_more(void **state) {
    stage *s = begin(state);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 1, peers(4), 0);
    timeouts->n_high_views++;
    assert_timeouts_refused(s, timeouts);
}

static void each_timeout_in_a_certificate_must_be_good(void **state) {
    stage *s = begin(state);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 1, quorum(s), 0);
    corrupt(timeouts->signatures);
    assert_timeouts_refused(s, timeouts);
}

static void a_certificate_may_not_repeat_a_timeout(void **state) {
    stage *s = begin(state);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 1, everyone(s), 0);
    repeat_a_signer(timeouts->signatures);
    timeouts->n_high_views--; /* as many as there are distinct signers */
    assert_timeouts_refused(s, timeouts);
}

static void a_leader_may_not_lower_what_a_timeout_reports(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 2, quorum(s), 1);
    timeouts->high_views[4] = 0;
    assert_no_vote(s, block_on(s, NULL, 3), timeouts, QOF_FAULT_BAD_PROOF);
    assert_true(gets_vote(s, block_on(s, first, 3), timeouts_of(s, 2, quorum(s), 1)));
}

/* ---- One vote in a view */

static void a_view_gets_one_vote_even_after_a_restart(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s);
    assert_false(gets_vote(s, first, NULL));
    assert_no_vote(s, rival_of(s, first), NULL, QOF_FAULT_EQUIVOCATION);
    restart(s);
    assert_no_vote(s, rival_of(s, first), NULL, QOF_FAULT_EQUIVOCATION);
}

static void a_vote_that_the_disk_never_got_was_never_sent(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    s->actors[0].disk_hangs = true;
    assert_false(gets_vote(s, first, NULL));
    s->actors[0].disk_hangs = false;
    restart(s);
    assert_true(gets_vote(s, rival_of(s, first), NULL));
}

static void time_out_view_1(stage *s) {
    QOF_EACH_MEMBER (peer, peers(2))
        assert_tolerated(s, peer, timeout_of(s, peer, 1, NULL));
    assert_non_null(last_sent(s, 0, KIND(TIMEOUT)));
}

static void a_view_that_was_timed_out_gets_no_vote(void **state) {
    stage *s = begin(state);
    time_out_view_1(s);
    assert_false(gets_vote(s, block_on(s, NULL, 1), NULL));
}

static void a_view_that_was_timed_out_gets_no_vote_after_a_restart(void **state) {
    stage *s = begin(state);
    time_out_view_1(s);
    restart(s);
    assert_false(gets_vote(s, block_on(s, NULL, 1), NULL));
}

static void a_proposal_of_an_earlier_view_gets_no_vote_but_can_be_built_on(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 1, quorum(s), 0)));
    assert_false(gets_vote(s, first, NULL));
    assert_true(gets_vote(s, block_on(s, first, 2), NULL));
}

static void a_proposal_gets_its_vote_only_once_its_parent_has_arrived(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_false(gets_vote(s, block_on(s, first, 2), NULL));
    assert_tolerated(s, 1, proposal_of(s, first, NULL));
    assert_int_equal(last_sent(s, 0, KIND(VOTE))->vote->view, 2);
    assert_int_equal(count_sent(s, 0, KIND(VOTE)), 5);
}

/* Else its vote would name the present view, and a block that never met that view's lock rule. */
static void a_proposal_that_waited_for_its_parent_gets_no_vote_in_a_later_view(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_false(gets_vote(s, block_on(s, first, 2), NULL));
    assert_tolerated(s, 1, progress_of(s, first, timeouts_of(s, 2, quorum(s), 1)));
    assert_false(gets_vote(s, first, NULL));
}

static void a_block_that_does_not_extend_the_decided_one_gets_no_vote(void **state) {
    stage *s = begin(state);
    Qof__Block *second = decide(s, block_on(s, NULL, 1));
    assert_false(gets_vote(s, block_on(s, NULL, 3), timeouts_of(s, 2, quorum(s), 0)));
    assert_true(gets_vote(s, block_on(s, second, 3), NULL));
}

/* ---- Proposals that carry more, or come later, than they should */

static void an_old_timeout_certificate_in_a_proposal_does_not_take_the_view_back(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, progress_of(s, NULL, timeouts_of(s, 3, quorum(s), 0)));
    assert_false(gets_vote(s, block_on(s, NULL, 2), timeouts_of(s, 1, quorum(s), 0)));
    assert_int_equal(status_of(s, 0).view, 4);
}

static void a_timeout_certificate_that_reports_an_unknown_block_does_not_end_its_view(void **state) {
    stage *s = begin(state);
    assert_true(gets_vote(s, block_on(s, NULL, 1), timeouts_of(s, 3, quorum(s), 2)));
    assert_int_equal(status_of(s, 0).view, 1);
}

static void a_proposal_of_a_decided_view_is_ignored(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    decide(s, first);
    Qof__Block *late = rival_of(s, first);
    corrupt(late->parent->block); /* it is not even checked */
    assert_false(gets_vote(s, late, NULL));
}

static void a_branch_that_has_lost_is_not_built_on(void **state) {
    stage *s = begin(state);
    Qof__Block *first = voted_first(s), *second = block_on(s, first, 2), *fourth = block_on(s, NULL, 4);
    assert_true(gets_vote(s, fourth, timeouts_of(s, 3, quorum(s), 0)));
    assert_false(gets_vote(s, second, NULL));
    assert_tolerated(s, 1, progress_of(s, second, NULL));
    assert_int_equal(status_of(s, 0).decided, 1);
    assert_false(gets_vote(s, block_on(s, fourth, 5), NULL));
}

static void only_the_first_proposal_of_the_present_view_waits_for_its_parent(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *third = block_on(s, first, 3);
    Qof__TimeoutCertificate *timeouts = timeouts_of(s, 2, quorum(s), 1);
    assert_tolerated(s, 1, progress_of(s, first, timeouts));
    assert_false(gets_vote(s, block_on(s, first, 2), NULL));
    assert_false(gets_vote(s, third, timeouts));
    assert_false(gets_vote(s, rival_of(s, third), timeouts));
    assert_tolerated(s, 1, proposal_of(s, first, NULL));
    assert_memory_equal(last_sent(s, 0, KIND(VOTE))->vote->block.data, id_of(s, third).data,
                        sizeof(qof_hash));
}

static void a_late_proposal_does_not_displace_that_of_a_later_view(void **state) {
    stage *s = begin(state);
    Qof__Block *second = block_on(s, NULL, 2);
    assert_true(gets_vote(s, second, timeouts_of(s, 1, quorum(s), 0)));
    assert_false(gets_vote(s, block_on(s, NULL, 1), NULL));
    assert_true(gets_vote(s, block_on(s, second, 3), NULL));
}

static void a_proposal_that_waited_does_not_displace_the_one_that_was_voted_for(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *voted = block_on(s, NULL, 2);
    assert_false(gets_vote(s, block_on(s, first, 2), NULL));
    assert_true(gets_vote(s, voted, timeouts_of(s, 1, quorum(s), 0)));
    assert_false(gets_vote(s, first, NULL));
    assert_true(gets_vote(s, block_on(s, voted, 3), NULL));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(only_the_leader_may_propose),
        STORY(a_proposal_needs_a_block),
        STORY(a_block_needs_a_parent),
        STORY(the_id_of_the_parent_must_be_whole),
        STORY(the_parent_must_be_of_an_earlier_view),
        STORY(a_value_has_at_most_four_mebibytes),
        STORY(the_height_must_follow_that_of_the_parent),
        STORY(the_certificate_must_be_of_the_view_of_the_parent),
        STORY(a_certificate_needs_n_minus_f_votes),
        STORY(each_vote_in_a_certificate_must_be_good),
        STORY(a_certificate_may_not_repeat_a_voter),
        STORY(a_voter_must_be_a_member),
        STORY(the_votes_must_be_for_the_certified_block),
        STORY(a_signature_of_another_kind_is_no_vote),
        STORY(only_the_start_is_certified_without_votes),
        STORY(a_known_certificate_does_not_vouch_for_another_block_of_its_view),
        STORY(a_known_certificate_does_not_vouch_for_its_block_in_another_view),
        STORY(a_view_may_not_be_skipped_without_its_timeout_certificate),
        STORY(the_timeout_certificate_must_be_of_the_view_before),
        STORY(the_parent_may_not_be_below_what_even_one_timeout_reports),
        STORY(f_plus_one_timeouts_are_no_certificate),
        STORY(a_certificate_needs_n_minus_f_timeouts),
        STORY(a_certificate_has_a_high_view_for_each_signer_and_no_more),
        STORY(each_timeout_in_a_certificate_must_be_good),
        STORY(a_certificate_may_not_repeat_a_timeout),
        STORY(a_leader_may_not_lower_what_a_timeout_reports),
        STORY(a_view_gets_one_vote_even_after_a_restart),
        STORY(a_vote_that_the_disk_never_got_was_never_sent),
        STORY(a_view_that_was_timed_out_gets_no_vote),
        STORY(a_view_that_was_timed_out_gets_no_vote_after_a_restart),
        STORY(a_proposal_of_an_earlier_view_gets_no_vote_but_can_be_built_on),
        STORY(a_proposal_gets_its_vote_only_once_its_parent_has_arrived),
        STORY(a_proposal_that_waited_for_its_parent_gets_no_vote_in_a_later_view),
        STORY(a_block_that_does_not_extend_the_decided_one_gets_no_vote),
        STORY(an_old_timeout_certificate_in_a_proposal_does_not_take_the_view_back),
        STORY(a_timeout_certificate_that_reports_an_unknown_block_does_not_end_its_view),
        STORY(a_proposal_of_a_decided_view_is_ignored),
        STORY(a_branch_that_has_lost_is_not_built_on),
        STORY(only_the_first_proposal_of_the_present_view_waits_for_its_parent),
        STORY(a_late_proposal_does_not_displace_that_of_a_later_view),
        STORY(a_proposal_that_waited_does_not_displace_the_one_that_was_voted_for),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
