/* When member 0 takes its log, or a checkpoint, to be certified. Seven real members order the transactions,
 * and the network loses their signatures. The test then sends its own. f + 1 is three. */
#include "tests/unit/core/forge.h"

#include "qof/core/io/records.h"

static bool is_log_signature(const letter *sent) {
    return sent->message->kind_case == KIND(LOG_SIGNATURES);
}

static bool is_request_to_rejoin(const letter *sent) {
    return sent->message->kind_case == KIND(REJOIN);
}

static stage *begin_running(void **state, bool (*loses)(const letter *sent)) {
    stage *s = *state;
    set_members(s, 7);
    set_window(s, 64);
    s->limits.view_timeout = 100 * QOF_SECOND;
    s->loses = loses;
    start(s, everyone(s));
    s->played = peers(6);
    run_for(s, 10 * QOF_MS);
    return s;
}

static void order(stage *s, const char *tx) {
    uint64_t end = status_of(s, 0).log_end;
    submit(s, 0, tx);
    run_for(s, 100 * QOF_MS);
    assert_int_equal(status_of(s, 0).log_end, end + 1);
}

/* ---- The log, which holds "a" */

static stage *begin(void **state) {
    stage *s = begin_running(state, is_log_signature);
    order(s, "a");
    return s;
}

static Qof__Message *log_signatures(stage *s, qof_members signers, const char *tx) {
    qof_hash hash =
        qof_log_hash(&(qof_hash){{0}}, &(qof_entry){.id = qof_sha256(qof_bytes_of_text(tx)), .size = 1});
    Qof__LogPoint *point = KEPT(s, Qof__LogPoint, QOF__LOG_POINT__INIT);
    point->position = 1;
    point->signatures = signatures_of(s, signers, QOF_TAG_LOG, hash_of(&point->position, 1, QOF_PB_OF(hash)));
    Qof__LogSignatures *message = KEPT(s, Qof__LogSignatures, QOF__LOG_SIGNATURES__INIT);
    message->n_points = 1;
    message->points = keep(s, (const void *)&point, sizeof(Qof__LogPoint *));
    return keep(s, MESSAGE(LOG_SIGNATURES, log_signatures, message), sizeof(Qof__Message));
}

static field *signatures_in(const Qof__Message *message) {
    return &message->log_signatures->points[0]->signatures;
}

static void assert_two_good_signatures_are_needed(stage *s) {
    assert_tolerated(s, 1, log_signatures(s, qof_only(1), "a"));
    assert_logs(s, qof_only(0), "");
    assert_tolerated(s, 3, log_signatures(s, qof_only(3), "a"));
    assert_logs(s, qof_only(0), "a");
}

static void a_signature_on_the_log_counts_once(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, log_signatures(s, qof_only(1), "a"));
    assert_tolerated(s, 2, log_signatures(s, qof_only(0) | qof_only(1), "a"));
    assert_two_good_signatures_are_needed(s);
}

static void a_signature_on_another_log_does_not_count(void **state) {
    stage *s = begin(state);
    assert_refused(s, 2, log_signatures(s, qof_only(2) | qof_only(4), "b"), QOF_FAULT_BAD_SIGNATURE);
    assert_two_good_signatures_are_needed(s);
}

static void signatures_on_the_log_may_not_repeat_a_signer(void **state) {
    stage *s = begin(state);
    Qof__Message *message = log_signatures(s, qof_only(2) | qof_only(4), "a");
    repeat_a_signer(*signatures_in(message));
    assert_refused(s, 2, message, QOF_FAULT_MALFORMED);
    assert_two_good_signatures_are_needed(s);
}

static void a_signer_of_the_log_must_be_a_member(void **state) {
    stage *s = begin(state);
    Qof__Message *message = log_signatures(s, qof_only(2), "a");
    signatures_in(message)->data[0] = 7;
    assert_refused(s, 2, message, QOF_FAULT_MALFORMED);
    assert_two_good_signatures_are_needed(s);
}

static Qof__Message *repeated_point(stage *s, Qof__Message *message, size_t count) {
    Qof__LogSignatures *signatures = message->log_signatures;
    Qof__LogPoint *point = signatures->points[0];
    signatures->points = qof_arena_alloc(&s->arena, count, sizeof(Qof__LogPoint *));
    for (signatures->n_points = 0; signatures->n_points < count;)
        signatures->points[signatures->n_points++] = point;
    return message;
}

static void a_message_has_at_most_2048_points(void **state) {
    stage *s = begin(state);
    assert_refused(s, 2, repeated_point(s, log_signatures(s, qof_only(2), "a"), 2049), QOF_FAULT_MALFORMED);
    assert_tolerated(s, 1, repeated_point(s, log_signatures(s, qof_only(1), "a"), 2048));
    assert_two_good_signatures_are_needed(s);
}

static void a_message_is_read_no_further_than_its_first_bad_point(void **state) {
    stage *s = begin(state);
    assert_refused(s, 2, repeated_point(s, log_signatures(s, qof_only(2), "b"), 2), QOF_FAULT_BAD_SIGNATURE);
    Qof__Message *message = repeated_point(s, log_signatures(s, qof_only(2), "a"), 2);
    signatures_in(message)->len--;
    assert_refused(s, 2, message, QOF_FAULT_MALFORMED);
}

static void a_signature_that_comes_before_its_entry_is_checked_when_that_is_there(void **state) {
    stage *s = begin_running(state, is_log_signature);
    assert_tolerated(s, 1, log_signatures(s, qof_only(1), "a"));
    assert_tolerated(s, 2, log_signatures(s, qof_only(2), "b"));
    assert_tolerated(s, 4, log_signatures(s, qof_only(5), "a")); /* only a member's own is kept */
    order(s, "a");
    assert_int_equal(status_of(s, 0).members[2].faults[QOF_FAULT_BAD_SIGNATURE], 1);
    assert_int_equal(faults_seen(s), 1);
    assert_logs(s, qof_only(0), "");
    assert_tolerated(s, 3, log_signatures(s, qof_only(3), "a"));
    assert_logs(s, qof_only(0), "a");
}

static void the_log_is_served_only_once_the_disk_has_its_certificate(void **state) {
    stage *s = begin(state);
    s->actors[0].disk_hangs = true;
    assert_tolerated(s, 1, log_signatures(s, peers(3), "a"));
    assert_int_equal(status_of(s, 0).log_certified, 0);
    s->actors[0].disk_hangs = false;
    run_for(s, 5 * QOF_MS);
    assert_logs(s, qof_only(0), "a");
}

static void a_member_that_is_rejoining_does_not_count_a_signature_of_its_own(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    s->holds = is_request_to_rejoin;
    start_with_lost_disk(s, 0);
    run_for(s, s->limits.view_timeout / 4);
    assert_int_equal(status_of(s, 0).log_end, 1);
    assert_tolerated(s, 2, log_signatures(s, qof_only(2), "a"));
    assert_two_good_signatures_are_needed(s);
}

/* ---- A checkpoint that member 0 has made itself */

static bool is_checkpoint(const letter *sent) {
    return sent->message->kind_case == KIND(CHECKPOINT);
}

static void reach_a_checkpoint(stage *s) {
    for (char tx[] = "a"; status_of(s, 0).applied < 8; tx[0]++)
        order(s, tx);
}

static stage *begin_at_a_checkpoint(void **state) {
    stage *s = begin_running(state, is_checkpoint);
    reach_a_checkpoint(s);
    return s;
}

static Qof__Message *signed_checkpoint(stage *s, qof_members signers) {
    return checkpoint_signed_by(s, last_sent(s, 1, KIND(CHECKPOINT))->checkpoint, signers);
}

static void assert_two_good_signatures_certify_it(stage *s) {
    assert_tolerated(s, 1, signed_checkpoint(s, qof_only(1)));
    assert_int_equal(status_of(s, 0).checkpoint, 0);
    assert_tolerated(s, 3, signed_checkpoint(s, qof_only(3)));
    assert_int_equal(status_of(s, 0).checkpoint, 8);
}

static void a_signature_on_a_checkpoint_counts_once(void **state) {
    stage *s = begin_at_a_checkpoint(state);
    assert_tolerated(s, 1, signed_checkpoint(s, qof_only(0) | qof_only(1)));
    assert_two_good_signatures_certify_it(s);
    run_for(s, QOF_SECOND);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    assert_int_equal(status_of(s, 0).checkpoint, 8);
}

static void a_signature_on_another_snapshot_does_not_count(void **state) {
    stage *s = begin_at_a_checkpoint(state);
    Qof__Checkpoint *other = signed_checkpoint(s, 0)->checkpoint;
    corrupt(other->hash);
    assert_refused(s, 2, checkpoint_signed_by(s, other, qof_only(2) | qof_only(4)), QOF_FAULT_BAD_SIGNATURE);
    assert_two_good_signatures_certify_it(s);
}

static void the_hash_of_a_checkpoint_must_be_whole(void **state) {
    stage *s = begin_at_a_checkpoint(state);
    Qof__Message *message = signed_checkpoint(s, qof_only(2));
    message->checkpoint->hash.len--;
    assert_refused(s, 2, message, QOF_FAULT_MALFORMED);
    assert_two_good_signatures_certify_it(s);
}

static void signatures_on_a_checkpoint_may_not_repeat_a_signer(void **state) {
    stage *s = begin_at_a_checkpoint(state);
    Qof__Message *message = signed_checkpoint(s, qof_only(2) | qof_only(4));
    repeat_a_signer(message->checkpoint->signatures);
    assert_refused(s, 2, message, QOF_FAULT_MALFORMED);
    assert_two_good_signatures_certify_it(s);
}

static void a_signature_that_comes_before_its_checkpoint_is_checked_when_that_is_there(void **state) {
    stage *s = begin_running(state, is_checkpoint);
    Qof__Checkpoint guess = QOF__CHECKPOINT__INIT;
    guess.height = 8;
    guess.hash = field_of(s, QOF_BYTES_OF((qof_hash){{0}}));
    assert_tolerated(s, 2, checkpoint_signed_by(s, &guess, qof_only(2)));
    assert_tolerated(s, 4, checkpoint_signed_by(s, &guess, qof_only(5))); /* only a member's own is kept */
    reach_a_checkpoint(s);
    assert_int_equal(status_of(s, 0).members[2].faults[QOF_FAULT_BAD_SIGNATURE], 1);
    assert_int_equal(faults_seen(s), 1);
    assert_two_good_signatures_certify_it(s);
}

static bool is_log_signature_for_member_0(const letter *sent) {
    return is_log_signature(sent) && sent->to == 0;
}

static void a_checkpoint_is_signed_only_once_the_log_is_certified_that_far(void **state) {
    stage *s = begin_running(state, NULL);
    s->holds = is_log_signature_for_member_0;
    reach_a_checkpoint(s);
    assert_int_equal(status_of(s, 1).checkpoint, 8);
    assert_null(last_sent(s, 0, KIND(CHECKPOINT)));
    release_held(s, NULL);
    run_for(s, 10 * QOF_MS);
    assert_non_null(last_sent(s, 0, KIND(CHECKPOINT)));
}

static void nothing_is_pruned_beyond_the_newest_certified_checkpoint(void **state) {
    ((stage *)*state)->limits.retention_entries = 1;
    stage *s = begin_at_a_checkpoint(state);
    order(s, "z");
    assert_int_equal(status_of(s, 0).log_first, 0);
    assert_two_good_signatures_certify_it(s);
    assert_true(status_of(s, 0).log_first > 0);
}

static void nothing_is_pruned_that_the_chain_has_yet_to_commit(void **state) {
    stage *s = *state;
    s->limits.retention_entries = 1;
    s->has_chain = s->chain_halts = true;
    begin_running(state, NULL);
    reach_a_checkpoint(s);
    order(s, "z");
    assert_int_equal(status_of(s, 0).checkpoint, 8);
    assert_int_equal(status_of(s, 0).log_first, 0);
    s->chain_halts = false;
    order(s, "y");
    assert_true(status_of(s, 0).log_first > 0);
}

/* ---- Checkpoints of empty blocks, which come every eight. The test plays the others from the start. */

static stage *begin_alone(void **state) {
    set_window(*state, 64);
    return alone_among(state, 4);
}

static void decide_empty_blocks(stage *s, size_t count) {
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    answer.blocks = qof_arena_alloc(&s->arena, count + 1, sizeof(Qof__Block *));
    for (size_t i = 0; i <= count; i++)
        answer.blocks[answer.n_blocks++] = block_on(s, i ? answer.blocks[i - 1] : NULL, i + 1);
    answer.last = certificate_of(s, answer.blocks[count], quorum(s));
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, &answer));
    assert_int_equal(status_of(s, 0).applied, count);
}

static void a_checkpoint_is_signed_only_once_the_disk_has_it(void **state) {
    stage *s = begin_alone(state);
    s->actors[0].disk_hangs = true;
    decide_empty_blocks(s, 8);
    assert_null(last_sent(s, 0, KIND(CHECKPOINT)));
    s->actors[0].disk_hangs = false;
    run_for(s, QOF_SECOND);
    assert_int_equal(count_sent(s, 0, KIND(CHECKPOINT)), 3);
}

static void a_member_that_is_rejoining_signs_no_checkpoint(void **state) {
    stage *s = begin_alone(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    decide_empty_blocks(s, 8);
    set_link(s, qof_only(0), 1, true);
    assert_null(last_sent(s, 0, KIND(CHECKPOINT)));
}

static void signatures_at_a_height_that_has_no_snapshot_here_are_ignored(void **state) {
    stage *s = begin_alone(state);
    decide_empty_blocks(s, 32);
    Qof__Checkpoint other = *last_sent(s, 0, KIND(CHECKPOINT))->checkpoint;
    other.height = 31; /* no checkpoint is there */
    assert_tolerated(s, 1, checkpoint_signed_by(s, &other, peers(2)));
    other.height = 8; /* its snapshot has been erased */
    assert_tolerated(s, 1, checkpoint_signed_by(s, &other, peers(2)));
    assert_int_equal(status_of(s, 0).checkpoint, 0);
}

static size_t chunks_sent_for(stage *s, uint64_t height, uint32_t chunk, uint64_t after) {
    Qof__FetchSnapshot request = QOF__FETCH_SNAPSHOT__INIT;
    request.height = height;
    request.chunk = chunk;
    request.after = after;
    size_t before = count_sent(s, 0, KIND(SNAPSHOT_CHUNK));
    assert_tolerated(s, 3, MESSAGE(FETCH_SNAPSHOT, fetch_snapshot, &request));
    return count_sent(s, 0, KIND(SNAPSHOT_CHUNK)) - before;
}

static void a_member_that_names_no_checkpoint_gets_the_newest_certified_one_if_that_is_of_use(void **state) {
    stage *s = begin_alone(state);
    decide_empty_blocks(s, 8);
    assert_int_equal(chunks_sent_for(s, 0, 0, 0), 0);
    assert_tolerated(s, 1, checkpoint_signed_by(s, last_sent(s, 0, KIND(CHECKPOINT))->checkpoint, peers(1)));
    decide_empty_blocks(s, 40);
    assert_int_equal(chunks_sent_for(s, 0, 0, 8), 0);
    assert_int_equal(chunks_sent_for(s, 8, 1, 0), 0);
    assert_int_equal(chunks_sent_for(s, 8, 8 << 16, 0), 0); /* its key would be that of height 8 again */
    assert_int_equal(chunks_sent_for(s, 0, 5, 7), 1);
    assert_int_equal(last_sent(s, 0, KIND(CHECKPOINT))->checkpoint->height, 8);
    assert_int_equal(last_sent(s, 0, KIND(CHECKPOINT))->checkpoint->signatures.len, 2 * QOF_SIGNER_BYTES);
}

static void a_member_stops_if_the_checkpoint_that_is_certified_has_left_its_disk(void **state) {
    stage *s = begin_alone(state);
    decide_empty_blocks(s, 8);
    disk_tamper(&s->actors[0].disk, QOF_TABLE_CHECKPOINTS, 8, (qof_bytes){0});
    s->actors[0].may_stop = true;
    assert_tolerated(s, 1, checkpoint_signed_by(s, last_sent(s, 0, KIND(CHECKPOINT))->checkpoint, peers(1)));
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
}

/* ---- Requests. The limit allows a burst of 500. */

static void assert_burst_is_limited(stage *s, const Qof__Message *request, message_kind answer) {
    size_t before = count_sent(s, 0, answer);
    for (int i = 0; i < 600; i++)
        say(s, 3, qof_only(0), request);
    assert_in_range(count_sent(s, 0, answer) - before, 400, 501);
}

static void requests_for_a_snapshot_are_limited(void **state) {
    stage *s = begin_alone(state);
    decide_empty_blocks(s, 8);
    Qof__FetchSnapshot request = QOF__FETCH_SNAPSHOT__INIT;
    request.height = 8;
    assert_burst_is_limited(s, MESSAGE(FETCH_SNAPSHOT, fetch_snapshot, &request), KIND(SNAPSHOT_CHUNK));
}

static void requests_for_signatures_are_limited(void **state) {
    Qof__FetchLogSignatures request = QOF__FETCH_LOG_SIGNATURES__INIT;
    assert_burst_is_limited(begin(state), MESSAGE(FETCH_LOG_SIGNATURES, fetch_log_signatures, &request),
                            KIND(LOG_SIGNATURES));
}

/* The member's signature on "a", and then some at each position up to `last`. */
static Qof__Message *signatures_through(stage *s, unsigned member, size_t last) {
    Qof__Message *message = log_signatures(s, qof_only(member), "a");
    Qof__LogPoint **points = qof_arena_alloc(&s->arena, last, sizeof(Qof__LogPoint *));
    for (size_t i = 0; i < last; i++) {
        points[i] = keep(s, message->log_signatures->points[0], sizeof(Qof__LogPoint));
        points[i]->position = i + 1;
    }
    message->log_signatures->points = points;
    message->log_signatures->n_points = last;
    return message;
}

static void the_newest_1024_early_signatures_of_a_member_are_kept(void **state) {
    stage *s = begin_running(state, is_log_signature);
    assert_tolerated(s, 1, signatures_through(s, 1, 1025));
    Qof__Message *message = signatures_through(s, 2, 1024);
    assert_tolerated(s, 2, message);
    message->log_signatures->points++;
    message->log_signatures->n_points--;
    assert_tolerated(s, 2, message); /* repeats displace nothing */
    order(s, "a");
    assert_logs(s, qof_only(0), "");
    assert_tolerated(s, 3, log_signatures(s, qof_only(3), "a"));
    assert_logs(s, qof_only(0), "a");
}

static void the_bytes_of_a_snapshot_count_against_the_limit(void **state) {
    stage *s = begin_alone(state);
    decide_empty_blocks(s, 8);
    static const uint8_t zeros[256 * QOF_KIB];
    disk_tamper(&s->actors[0].disk, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(8, 0), QOF_BYTES_OF(zeros));
    Qof__FetchSnapshot request = QOF__FETCH_SNAPSHOT__INIT;
    request.height = 8;
    for (int i = 0; i < 100; i++)
        say(s, 1, qof_only(0), MESSAGE(FETCH_SNAPSHOT, fetch_snapshot, &request));
    assert_in_range(count_sent(s, 0, KIND(SNAPSHOT_CHUNK)), 60, 70);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_signature_on_the_log_counts_once),
        STORY(a_signature_on_another_log_does_not_count),
        STORY(signatures_on_the_log_may_not_repeat_a_signer),
        STORY(a_signer_of_the_log_must_be_a_member),
        STORY(a_message_has_at_most_2048_points),
        STORY(a_message_is_read_no_further_than_its_first_bad_point),
        STORY(a_signature_that_comes_before_its_entry_is_checked_when_that_is_there),
        STORY(the_log_is_served_only_once_the_disk_has_its_certificate),
        STORY(a_member_that_is_rejoining_does_not_count_a_signature_of_its_own),
        STORY(a_signature_on_a_checkpoint_counts_once),
        STORY(a_signature_on_another_snapshot_does_not_count),
        STORY(the_hash_of_a_checkpoint_must_be_whole),
        STORY(signatures_on_a_checkpoint_may_not_repeat_a_signer),
        STORY(a_signature_that_comes_before_its_checkpoint_is_checked_when_that_is_there),
        STORY(a_checkpoint_is_signed_only_once_the_log_is_certified_that_far),
        STORY(nothing_is_pruned_beyond_the_newest_certified_checkpoint),
        STORY(nothing_is_pruned_that_the_chain_has_yet_to_commit),
        STORY(a_checkpoint_is_signed_only_once_the_disk_has_it),
        STORY(a_member_that_is_rejoining_signs_no_checkpoint),
        STORY(signatures_at_a_height_that_has_no_snapshot_here_are_ignored),
        STORY(a_member_that_names_no_checkpoint_gets_the_newest_certified_one_if_that_is_of_use),
        STORY(a_member_stops_if_the_checkpoint_that_is_certified_has_left_its_disk),
        STORY(requests_for_a_snapshot_are_limited),
        STORY(requests_for_signatures_are_limited),
        STORY(the_newest_1024_early_signatures_of_a_member_are_kept),
        STORY(the_bytes_of_a_snapshot_count_against_the_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
