/* What member 0 does with any message, whatever its layer. */
#include "tests/unit/core/forge.h"

#include "qof/core/state.h"

static stage *begin(void **state) {
    return alone_among(state, 4);
}

static void assert_bytes_refused(stage *s, qof_bytes bytes) {
    qof_core_receive(s->actors[0].core, s->now, 1, bytes);
    assert_int_equal(status_of(s, 0).members[1].faults[QOF_FAULT_MALFORMED], 1);
    assert_true(gets_vote(s, block_on(s, NULL, 1), NULL));
}

static void a_message_must_parse(void **state) {
    stage *s = begin(state);
    assert_bytes_refused(s, qof_bytes_of_text("\xff"));
}

static void a_message_must_be_of_a_known_kind(void **state) {
    stage *s = begin(state);
    assert_bytes_refused(s, qof_bytes_of_text(""));
}

static void a_message_has_at_most_eight_mebibytes(void **state) {
    stage *s = begin(state);
    Qof__SnapshotChunk chunk = QOF__SNAPSHOT_CHUNK__INIT;
    chunk.data = (field){8 * QOF_MIB - 11, qof_alloc(8 * QOF_MIB, 1)};
    assert_int_equal(qof__message__get_packed_size(MESSAGE(SNAPSHOT_CHUNK, snapshot_chunk, &chunk)),
                     8 * QOF_MIB);
    assert_tolerated(s, 1, MESSAGE(SNAPSHOT_CHUNK, snapshot_chunk, &chunk));
    chunk.data.len++;
    assert_refused(s, 1, MESSAGE(SNAPSHOT_CHUNK, snapshot_chunk, &chunk), QOF_FAULT_MALFORMED);
    free(chunk.data.data);
}

static void a_member_is_not_heard_for_a_second_after_a_bad_proof(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1), *forged = block_on(s, NULL, 1);
    corrupt(forged->parent->block);
    tell(s, 1, proposal_of(s, forged, NULL));
    run_for(s, 900 * QOF_MS);
    assert_false(gets_vote(s, first, NULL));
    run_for(s, 100 * QOF_MS);
    assert_true(gets_vote(s, first, NULL));
}

/* Sends 600 requests at once, and returns how many are answered. */
static size_t answers_to_a_burst(stage *s, unsigned from, const Qof__Message *request, message_kind answer) {
    size_t before = count_sent(s, 0, answer);
    for (int i = 0; i < 600; i++)
        say(s, from, qof_only(0), request);
    run_for(s, 5 * QOF_MS);
    return count_sent(s, 0, answer) - before;
}

static void each_member_gets_a_burst_of_500_answers(void **state) {
    stage *s = begin(state);
    decide(s, block_on(s, NULL, 1));
    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = 1;
    const Qof__Message *fetch = MESSAGE(FETCH_BLOCKS, fetch_blocks, &request);
    assert_in_range(answers_to_a_burst(s, 2, fetch, KIND(BLOCKS)), 450, 500);
    assert_in_range(answers_to_a_burst(s, 2, fetch, KIND(BLOCKS)), 0, 11);
    assert_in_range(answers_to_a_burst(s, 3, timeout_of(s, 3, 1, NULL), KIND(PROGRESS)), 450, 501);
    run_for(s, QOF_SECOND);
    assert_in_range(answers_to_a_burst(s, 2, fetch, KIND(BLOCKS)), 450, 500);
}

static void a_request_for_everything_costs_as_much_as_a_large_answer(void **state) {
    stage *s = begin(state);
    Qof__Stuck stuck = QOF__STUCK__INIT;
    assert_in_range(answers_to_a_burst(s, 2, MESSAGE(STUCK, stuck, &stuck), KIND(PROGRESS)), 9, 10);
}

static void beyond_64_mebibytes_the_outbox_takes_only_what_the_member_sends_itself(void **state) {
    stage *s = begin(state);
    qof_io *io = &s->actors[0].core->io;
    uint8_t *zeros = qof_alloc(QOF_MIB, 1);
    for (int i = 0; i < 66; i++)
        qof_io_send_durable_bytes(io, qof_only(1), QOF_LANE_BULK, (qof_bytes){zeros, QOF_MIB});
    assert_int_equal(io->outbox_bytes, 65 * QOF_MIB);
    qof_io_send_durable_bytes(io, EVERYONE, QOF_LANE_CONTROL, (qof_bytes){zeros, 1});
    assert_int_equal(io->outbox_bytes, 65 * QOF_MIB + 1);
    free(zeros);
}

/* ---- A member whose work does not move */

static stage *begin_long_idle(void **state) {
    stage *s = begin(state);
    run_for(s, 10 * s->limits.view_timeout);
    return s;
}

static void assert_stuck_after_two_view_timeouts(stage *s) {
    run_for(s, 2 * s->limits.view_timeout - QOF_SECOND);
    assert_int_equal(count_sent(s, 0, KIND(STUCK)), 0);
    run_for(s, 2 * QOF_SECOND);
    assert_int_equal(count_sent(s, 0, KIND(STUCK)), 3);
}

static void a_member_is_stuck_if_its_transaction_is_not_ordered(void **state) {
    stage *s = begin_long_idle(state);
    assert_int_equal(submit(s, 0, "a"), QOF_ADMITTED);
    assert_stuck_after_two_view_timeouts(s);
}

static void a_member_is_stuck_if_the_batches_of_a_decided_cut_do_not_come(void **state) {
    stage *s = begin_long_idle(state);
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[4]){0, 1})));
    assert_stuck_after_two_view_timeouts(s);
}

static void a_member_is_stuck_if_a_certified_block_does_not_come(void **state) {
    stage *s = begin(state);
    Qof__Block *first = block_on(s, NULL, 1);
    assert_tolerated(s, 1, progress_of(s, first, NULL));
    supply_blocks(s, &first, 1);
    run_for(s, 10 * s->limits.view_timeout); /* the earlier wait does not count */
    assert_tolerated(s, 1, progress_of(s, block_on(s, first, 2), NULL));
    assert_stuck_after_two_view_timeouts(s);
}

static void a_member_whose_rejoin_is_not_decided_is_stuck_and_asks_again(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    assert_stuck_after_two_view_timeouts(s);
    assert_int_equal(count_sent(s, 0, KIND(REJOIN)), 2 * 3);
}

static void a_member_that_always_has_work_is_not_stuck_while_outputs_come(void **state) {
    stage *s = *state;
    s->limits.view_timeout = 200 * QOF_MS;
    s->delay = 10 * QOF_MS;
    start(s, EVERYONE);
    for (unsigned i = 0; i < 30; i++) {
        submit_many(s, 0, i, i + 1);
        run_for(s, 20 * QOF_MS);
    }
    assert_in_range(status_of(s, 0).log_end, 1, 29);
    assert_int_equal(count_sent(s, 0, KIND(STUCK)), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_message_must_parse),
        STORY(a_message_must_be_of_a_known_kind),
        STORY(a_message_has_at_most_eight_mebibytes),
        STORY(a_member_is_not_heard_for_a_second_after_a_bad_proof),
        STORY(each_member_gets_a_burst_of_500_answers),
        STORY(a_request_for_everything_costs_as_much_as_a_large_answer),
        STORY(beyond_64_mebibytes_the_outbox_takes_only_what_the_member_sends_itself),
        STORY(a_member_is_stuck_if_its_transaction_is_not_ordered),
        STORY(a_member_is_stuck_if_the_batches_of_a_decided_cut_do_not_come),
        STORY(a_member_is_stuck_if_a_certified_block_does_not_come),
        STORY(a_member_whose_rejoin_is_not_decided_is_stuck_and_asks_again),
        STORY(a_member_that_always_has_work_is_not_stuck_while_outputs_come),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
