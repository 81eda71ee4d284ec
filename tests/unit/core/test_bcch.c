/* Which batches member 0 echoes and delivers. There are six members, so a quorum is five. The channel is
 * member 1's unless a test says otherwise. A string such as "ab" stands for a list of batches, with one
 * letter for each. */
#include "tests/unit/core/forge.h"

#include "qof/core/bcch/state.h"
#include "qof/core/io/records.h"
#include "qof/core/state.h"

#define N 6
#define TIP_BYTES (sizeof(uint64_t) + sizeof(qof_hash))

static stage *begin(void **state) {
    return alone_among(state, N);
}

static Qof__Batch *batch_of(stage *s, uint64_t sequence, char name) {
    qof_buf body = {0};
    qof_batch_begin(&body, 0);
    qof_batch_append(&body, &(qof_list_entry){.id = {{(uint8_t)name}}});
    Qof__Batch *batch = KEPT(s, Qof__Batch, QOF__BATCH__INIT);
    batch->sequence = sequence;
    batch->body = field_of(s, qof_buf_bytes(&body));
    qof_buf_free(&body);
    return batch;
}

static field hashes_of(stage *s, const char *list) {
    size_t count = strlen(list);
    qof_hash *hashes = qof_arena_alloc(&s->arena, count + 1, sizeof *hashes);
    for (size_t i = 0; i < count; i++)
        hashes[i] = qof_sha256(qof_from_pb(batch_of(s, i + 1, list[i])->body));
    return (field){count * sizeof *hashes, hashes->bytes};
}

static void write_tip(stage *s, uint8_t *tip, const char *list) {
    field hashes = hashes_of(s, list);
    qof_hash link[2] = {{{0}}};
    for (size_t at = 0; at < hashes.len; at += sizeof(qof_hash)) {
        memcpy(&link[1], hashes.data + at, sizeof(qof_hash));
        link[0] = qof_sha256(QOF_BYTES_OF(link));
    }
    qof_store_u64(tip, strlen(list));
    memcpy(tip + sizeof(uint64_t), &link[0], sizeof(qof_hash));
}

static Qof__Echo *echo_in(stage *s, unsigned channel, unsigned signer, uint64_t rejoins, const char *list) {
    uint8_t tips[N][TIP_BYTES] = {{0}};
    write_tip(s, tips[channel], list);
    Qof__Echo *echo = KEPT(s, Qof__Echo, QOF__ECHO__INIT);
    echo->signer = signer;
    echo->rejoins = rejoins;
    echo->tips = field_of(s, QOF_BYTES_OF(tips));
    echo->signature = signature_of(s, signer, QOF_TAG_ECHO, hash_of(&rejoins, 1, echo->tips));
    return echo;
}

static Qof__Echo *echo_of(stage *s, unsigned signer, const char *list) {
    return echo_in(s, 1, signer, 0, list);
}

/* All of a list, with a quorum's echoes of its tip. */
static Qof__Batches *answer_in(stage *s, unsigned channel, uint64_t rejoins, const char *list) {
    Qof__Batches *answer = KEPT(s, Qof__Batches, QOF__BATCHES__INIT);
    answer->channel = channel;
    answer->batches = qof_arena_alloc(&s->arena, strlen(list) + 1, sizeof(Qof__Batch *));
    for (size_t i = 0; list[i]; i++)
        answer->batches[answer->n_batches++] = batch_of(s, i + 1, list[i]);
    Qof__ChannelProof *proof = answer->proof = KEPT(s, Qof__ChannelProof, QOF__CHANNEL_PROOF__INIT);
    proof->hashes = hashes_of(s, list);
    proof->echoes = qof_arena_alloc(&s->arena, N, sizeof(Qof__Echo *));
    QOF_EACH_MEMBER (signer, quorum(s))
        proof->echoes[proof->n_echoes++] = echo_in(s, channel, signer, rejoins, list);
    return answer;
}

static Qof__Batches *answer_of(stage *s, const char *list) {
    return answer_in(s, 1, 0, list);
}

static const char *repeated(stage *s, size_t count) {
    char *list = memset(qof_arena_alloc(&s->arena, count + 1, 1), 'a', count);
    list[count] = 0;
    return list;
}

static void send_list(stage *s, const char *list) {
    for (size_t i = 0; list[i]; i++)
        say(s, 1, qof_only(0), MESSAGE(BATCH, batch, batch_of(s, i + 1, list[i])));
    run_for(s, 100 * QOF_MS);
}

static void send_echoes(stage *s, qof_members signers, uint64_t rejoins, const char *list) {
    QOF_EACH_MEMBER (signer, signers)
        assert_tolerated(s, signer, MESSAGE(ECHO, echo, echo_in(s, 1, signer, rejoins, list)));
}

static void send_answer(stage *s, Qof__Batches *answer) {
    assert_tolerated(s, 2, MESSAGE(BATCHES, batches, answer));
}

static void assert_echoed(stage *s, const char *list) {
    uint8_t expected[TIP_BYTES];
    write_tip(s, expected, list);
    assert_memory_equal(last_sent(s, 0, KIND(ECHO))->echo->tips.data + TIP_BYTES, expected, TIP_BYTES);
}

static uint64_t delivered(const stage *s) {
    return last_sent(s, 0, KIND(CLOCK))->clock->delivered[1];
}

/* Decides a member's first rejoin, at a cut with so many of member 1's batches. */
static void decide_rejoin(stage *s, unsigned member, uint64_t cut) {
    Qof__Value *value = value_of(s, 0, (uint64_t[N]){0, cut});
    value->rejoin = request_of(s, member, 1);
    decide(s, with_value(s, block_on(s, NULL, 1), value));
    assert_int_equal(status_of(s, 0).members[member].incarnation, 1);
}

/* ---- Batches */

static void assert_batch_malformed(stage *s, Qof__Batch *batch) {
    assert_refused(s, 1, MESSAGE(BATCH, batch, batch), QOF_FAULT_MALFORMED);
    assert_echoed(s, "");
    send_list(s, "a");
    assert_echoed(s, "a");
}

static void a_batch_needs_an_entry(void **state) {
    stage *s = begin(state);
    Qof__Batch *batch = batch_of(s, 1, 'a');
    batch->body.len = sizeof(uint64_t);
    assert_batch_malformed(s, batch);
}

static Qof__Batch *batch_with_entries(stage *s, uint64_t sequence, size_t count) {
    Qof__Batch *batch = batch_of(s, sequence, 'a');
    batch->body.len = sizeof(uint64_t) + count * (sizeof(qof_hash) + sizeof(uint32_t));
    batch->body.data = memset(qof_arena_alloc(&s->arena, batch->body.len, 1), 0, batch->body.len);
    return batch;
}

static void the_last_entry_of_a_batch_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Batch *batch = batch_with_entries(s, 1, 2);
    batch->body.len--;
    assert_batch_malformed(s, batch);
}

static void a_batch_has_at_most_4096_entries(void **state) {
    stage *s = begin(state);
    assert_batch_malformed(s, batch_with_entries(s, 1, 4097));
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_with_entries(s, 2, 4096)));
}

static void sequences_start_at_one(void **state) {
    stage *s = begin(state);
    assert_batch_malformed(s, batch_of(s, 0, 'a'));
}

static void a_sequence_must_fit_in_a_key(void **state) {
    stage *s = begin(state);
    assert_batch_malformed(s, batch_of(s, QOF_MAX_SEQUENCE + 1, 'a'));
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_of(s, QOF_MAX_SEQUENCE, 'a')));
}

static void a_second_batch_of_one_sequence_is_not_echoed_even_after_a_restart(void **state) {
    stage *s = begin(state);
    send_list(s, "a");
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_of(s, 1, 'a')));
    assert_refused(s, 1, MESSAGE(BATCH, batch, batch_of(s, 1, 'x')), QOF_FAULT_EQUIVOCATION);
    restart(s);
    assert_refused(s, 1, MESSAGE(BATCH, batch, batch_of(s, 1, 'x')), QOF_FAULT_EQUIVOCATION);
    assert_echoed(s, "a");
}

static void a_batch_is_echoed_only_once_the_disk_has_it(void **state) {
    stage *s = begin(state);
    s->actors[0].disk_hangs = true;
    send_list(s, "a");
    assert_echoed(s, "");
    s->actors[0].disk_hangs = false;
    run_for(s, 5 * QOF_MS);
    assert_echoed(s, "a");
}

static void an_early_batch_waits_for_the_one_before_it(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_of(s, 2, 'b')));
    assert_echoed(s, "");
    send_list(s, "a");
    assert_echoed(s, "ab");
}

static void only_its_sender_can_get_an_unproven_batch_echoed(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "xy");
    answer->proof = NULL;
    send_answer(s, answer);
    assert_echoed(s, "");
    send_list(s, "a");
    send_answer(s, answer);
    assert_echoed(s, "a");
}

static void a_batch_of_a_later_incarnation_waits_for_the_rejoin(void **state) {
    stage *s = begin(state);
    Qof__Batch *batch = batch_of(s, 1, 'x');
    batch->incarnation = 1;
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch));
    assert_echoed(s, "");
    send_list(s, "a");
    assert_echoed(s, "a");
    decide_rejoin(s, 1, 0);
    assert_echoed(s, "x");
}

static void a_batch_of_an_old_incarnation_is_not_echoed(void **state) {
    stage *s = begin(state);
    decide_rejoin(s, 1, 0);
    send_list(s, "a");
    assert_echoed(s, "");
}

static void at_most_256_batches_beyond_the_cut_are_echoed(void **state) {
    stage *s = begin(state);
    send_list(s, repeated(s, 257));
    assert_echoed(s, repeated(s, 256));
}

static void no_batch_is_echoed_once_the_channel_holds_its_share_of_entries(void **state) {
    stage *s = begin(state);
    for (uint64_t sequence = 1; sequence <= 12; sequence++)
        assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_with_entries(s, sequence, 4096)));
    qof_reader tip = {.rest = {last_sent(s, 0, KIND(ECHO))->echo->tips.data + TIP_BYTES, TIP_BYTES}};
    assert_int_equal(qof_read_u64(&tip), 11); /* the first count to reach 262,144 / 6 entries */
}

static void proven_batches_that_the_cut_needs_are_held_beyond_the_limit(void **state) {
    stage *s = begin(state);
    const char *list = repeated(s, 257);
    Qof__Batches *answer = answer_of(s, list);
    answer->n_batches = 256;
    send_answer(s, answer);
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 257})));
    assert_int_equal(status_of(s, 0).applied, 0);
    answer->batches += 256;
    answer->n_batches = 1;
    send_answer(s, answer);
    assert_int_equal(status_of(s, 0).applied, 1);
}

/* ---- Echoes. With its own and those of members 1 to 3, member 0 needs one more. */

static stage *begin_one_echo_short(void **state) {
    stage *s = begin(state);
    send_list(s, "a");
    send_echoes(s, peers(3), 0, "a");
    return s;
}

static void assert_only_a_good_echo_delivers(stage *s) {
    assert_int_equal(delivered(s), 0);
    send_echoes(s, qof_only(4), 0, "a");
    assert_int_equal(delivered(s), 1);
}

static void assert_echo_refused(stage *s, Qof__Echo *echo, qof_fault fault) {
    assert_refused(s, 4, MESSAGE(ECHO, echo, echo), fault);
    assert_only_a_good_echo_delivers(s);
}

static void an_echo_counts_once(void **state) {
    stage *s = begin_one_echo_short(state);
    send_echoes(s, peers(3), 0, "a");
    assert_only_a_good_echo_delivers(s);
}

static void an_echo_of_another_batch_does_not_count(void **state) {
    stage *s = begin_one_echo_short(state);
    send_echoes(s, qof_only(4), 0, "x");
    assert_only_a_good_echo_delivers(s);
}

static void an_echo_of_another_rejoin_count_does_not_count(void **state) {
    stage *s = begin_one_echo_short(state);
    send_echoes(s, qof_only(4), 1, "a");
    assert_only_a_good_echo_delivers(s);
}

static void an_echo_beyond_what_is_held_counts_once_that_has_arrived(void **state) {
    stage *s = begin_one_echo_short(state);
    send_echoes(s, qof_only(4), 0, "ab");
    assert_int_equal(delivered(s), 0);
    send_list(s, "ab");
    assert_int_equal(delivered(s), 1); /* the lowest of the five tips */
}

static void a_member_may_send_only_its_own_echo(void **state) {
    stage *s = begin_one_echo_short(state);
    assert_echo_refused(s, echo_of(s, 3, "a"), QOF_FAULT_MALFORMED);
}

static void an_echo_has_a_tip_for_each_member(void **state) {
    stage *s = begin_one_echo_short(state);
    Qof__Echo *echo = echo_of(s, 4, "a");
    echo->tips.len -= TIP_BYTES;
    assert_echo_refused(s, echo, QOF_FAULT_MALFORMED);
}

static void the_signature_of_an_echo_must_be_whole(void **state) {
    stage *s = begin_one_echo_short(state);
    Qof__Echo *echo = echo_of(s, 4, "a");
    echo->signature.len--;
    assert_echo_refused(s, echo, QOF_FAULT_MALFORMED);
}

static void an_echo_must_be_signed(void **state) {
    stage *s = begin_one_echo_short(state);
    Qof__Echo *echo = echo_of(s, 4, "a");
    corrupt(echo->signature);
    assert_echo_refused(s, echo, QOF_FAULT_BAD_SIGNATURE);
}

static void after_a_rejoin_all_beyond_the_cut_is_proved_again(void **state) {
    stage *s = begin(state);
    send_answer(s, answer_of(s, "ab"));
    assert_int_equal(delivered(s), 2);
    decide_rejoin(s, 5, 1);
    assert_int_equal(delivered(s), 1);
    assert_echoed(s, "ab");
    restart(s);
    send_echoes(s, quorum(s), 0, "ab");
    send_answer(s, answer_of(s, "ab"));
    assert_int_equal(delivered(s), 1);
    send_echoes(s, peers(4), 1, "ab");
    assert_int_equal(delivered(s), 2);
}

/* ---- Proofs that a peer passes on */

static void assert_answer_refused(stage *s, Qof__Batches *answer, qof_fault fault) {
    assert_refused(s, 2, MESSAGE(BATCHES, batches, answer), fault);
    assert_int_equal(delivered(s), 0);
    send_answer(s, answer_of(s, "ab"));
    assert_int_equal(delivered(s), 2);
}

static void an_answer_must_be_about_a_member(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->channel = N;
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void an_answer_has_at_most_256_batches(void **state) {
    stage *s = begin(state);
    assert_answer_refused(s, answer_of(s, repeated(s, 257)), QOF_FAULT_MALFORMED);
}

static void a_proof_needs_n_minus_f_echoes(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->n_echoes--;
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void a_proof_may_not_repeat_a_signer(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->echoes[4] = answer->proof->echoes[0];
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void the_signer_of_an_echo_must_be_a_member(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->echoes[4] = echo_of(s, N, "ab");
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void the_echoes_of_a_proof_must_be_of_one_rejoin_count(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->echoes[4] = echo_in(s, 1, 5, 1, "ab");
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void the_hashes_must_reach_each_tip(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->echoes[4] = echo_of(s, 5, "abc");
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void the_last_hash_must_be_whole(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->hashes = hashes_of(s, "abc");
    answer->proof->hashes.len--;
    assert_answer_refused(s, answer, QOF_FAULT_MALFORMED);
}

static void the_hashes_may_go_at_most_256_beyond_what_they_prove(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "a");
    answer->proof->hashes = hashes_of(s, repeated(s, 258));
    assert_refused(s, 2, MESSAGE(BATCHES, batches, answer), QOF_FAULT_MALFORMED);
    answer->proof->hashes.len -= sizeof(qof_hash);
    send_answer(s, answer);
    assert_int_equal(delivered(s), 1);
}

/* A proof from a later batch than the cut is not checked further, so only its form matters. */
static Qof__Batches *distant_answer(stage *s, uint64_t after, size_t count) {
    Qof__Batches *answer = answer_of(s, "");
    answer->proof->after = after;
    answer->proof->hashes.len = count * sizeof(qof_hash);
    answer->proof->hashes.data =
        memset(qof_arena_alloc(&s->arena, count, sizeof(qof_hash)), 0, count * sizeof(qof_hash));
    for (size_t i = 0; i < answer->proof->n_echoes; i++)
        qof_store_u64(answer->proof->echoes[i]->tips.data + TIP_BYTES, after + count);
    return answer;
}

static void a_proof_spans_at_most_65536_batches(void **state) {
    stage *s = begin(state);
    send_answer(s, distant_answer(s, 1, 65536));
    assert_answer_refused(s, distant_answer(s, 1, 65537), QOF_FAULT_MALFORMED);
}

static void a_proof_may_not_go_beyond_the_last_sequence(void **state) {
    stage *s = begin(state);
    send_answer(s, distant_answer(s, QOF_MAX_SEQUENCE - 1, 1));
    assert_answer_refused(s, distant_answer(s, QOF_MAX_SEQUENCE, 1), QOF_FAULT_MALFORMED);
}

static void the_hashes_must_lead_to_the_digest_of_each_echo(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->echoes[4] = echo_of(s, 5, "xb");
    assert_answer_refused(s, answer, QOF_FAULT_BAD_PROOF);
}

static void each_echo_of_a_proof_must_be_signed(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    corrupt(answer->proof->echoes[4]->signature);
    assert_answer_refused(s, answer, QOF_FAULT_BAD_PROOF);
}

static void a_proof_proves_only_the_lowest_of_its_tips(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->proof->echoes[2] = echo_of(s, 3, "a");
    send_answer(s, answer);
    assert_int_equal(delivered(s), 1);
    assert_echoed(s, "a");
}

static void a_batch_must_have_the_hash_that_is_proven_even_if_its_sender_sends_it(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "a");
    answer->n_batches = 0;
    send_answer(s, answer);
    send_list(s, "x");
    assert_int_equal(delivered(s), 0);
    send_list(s, "a");
    assert_int_equal(delivered(s), 1);
}

static void an_old_proof_takes_nothing_back(void **state) {
    stage *s = begin(state);
    send_answer(s, answer_of(s, "ab"));
    send_answer(s, answer_of(s, "a"));
    restart(s);
    assert_int_equal(delivered(s), 2);
}

static void a_proof_replaces_the_fork_that_was_echoed(void **state) {
    stage *s = begin(state);
    send_list(s, "axy");
    send_answer(s, answer_of(s, "ab"));
    assert_echoed(s, "ab");
    restart(s);
    assert_echoed(s, "ab");
    assert_int_equal(delivered(s), 2);
}

static void a_proof_does_not_free_the_member_to_echo_another_batch_after_it(void **state) {
    stage *s = begin(state);
    send_list(s, "ab");
    send_answer(s, answer_of(s, "a"));
    assert_refused(s, 1, MESSAGE(BATCH, batch, batch_of(s, 2, 'x')), QOF_FAULT_EQUIVOCATION);
    assert_echoed(s, "ab");
}

static void a_proof_of_a_later_rejoin_count_is_not_displaced_by_the_old_count(void **state) {
    stage *s = begin(state);
    send_answer(s, answer_in(s, 1, 1, "a"));
    send_answer(s, answer_of(s, "xy"));
    send_list(s, "xb"); /* the first may be of another incarnation, so it is no equivocation */
    send_echoes(s, quorum(s), 0, "ab");
    assert_int_equal(faults_seen(s), 0);
    assert_int_equal(delivered(s), 1);
    decide_rejoin(s, 5, 0);
    assert_int_equal(delivered(s), 1);
}

static void a_proof_of_a_later_rejoin_count_replaces_a_longer_one_of_the_old(void **state) {
    stage *s = begin(state);
    send_answer(s, answer_of(s, "xy"));
    send_answer(s, answer_in(s, 1, 1, "a"));
    assert_echoed(s, "a");
}

static void a_member_stops_when_it_sees_a_proof_of_own_batches_that_it_lacks(void **state) {
    stage *s = begin(state);
    s->actors[0].may_stop = true;
    send_answer(s, answer_in(s, 0, 0, "a"));
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
    send_list(s, "a");
    assert_echoed(s, "");
}

/* ---- Requests */

static const Qof__Batches *fetch(stage *s, unsigned channel, uint64_t after) {
    Qof__FetchBatches request = QOF__FETCH_BATCHES__INIT;
    request.channel = channel;
    request.held = request.proven = after;
    request.with_proof = true;
    size_t before = count_sent(s, 0, KIND(BATCHES));
    tell(s, 3, MESSAGE(FETCH_BATCHES, fetch_batches, &request));
    return count_sent(s, 0, KIND(BATCHES)) > before ? last_sent(s, 0, KIND(BATCHES))->batches : NULL;
}

static void a_request_must_be_about_a_member(void **state) {
    stage *s = begin(state);
    send_list(s, "a");
    assert_null(fetch(s, N, 0));
    assert_int_equal(status_of(s, 0).members[3].faults[QOF_FAULT_MALFORMED], 1);
    assert_int_equal(fetch(s, 1, 0)->n_batches, 1);
    assert_null(fetch(s, 1, 0)->proof);
    assert_null(fetch(s, 1, 1));
}

static void the_proof_that_is_served_has_the_hashes_up_to_its_highest_echo(void **state) {
    stage *s = begin(state);
    send_list(s, "abc");
    send_echoes(s, peers(3), 0, "ab");
    send_echoes(s, qof_only(4), 0, "a");
    restart(s);
    const Qof__ChannelProof *proof = fetch(s, 1, 0)->proof;
    assert_int_equal(proof->n_echoes, 5);
    assert_true(qof_bytes_equal(qof_from_pb(proof->hashes), qof_from_pb(hashes_of(s, "abc"))));
    assert_null(fetch(s, 1, 1)->proof);
}

static void nothing_is_served_until_the_disk_has_dropped_a_fork(void **state) {
    stage *s = begin(state);
    send_list(s, "x");
    s->actors[0].disk_hangs = true;
    send_answer(s, answer_of(s, "a"));
    assert_null(fetch(s, 1, 0));
    s->actors[0].disk_hangs = false;
    run_for(s, 10 * QOF_MS);
    assert_null(last_sent(s, 0, KIND(BATCHES)));
    assert_int_equal(fetch(s, 1, 0)->n_batches, 1);
}

static void an_answer_has_the_batches_before_the_cut_too_and_256_at_most(void **state) {
    stage *s = begin(state);
    const char *list = repeated(s, 256);
    send_answer(s, answer_of(s, list));
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 200})));
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_of(s, 257, 'a')));
    const Qof__Batches *answer = fetch(s, 1, 0);
    assert_int_equal(answer->n_batches, 256);
    assert_true(qof_bytes_equal(qof_from_pb(answer->proof->hashes), qof_from_pb(hashes_of(s, list))));
    assert_int_equal(s->actors[0].core->bcch->channels[1].entries, 57); /* only those beyond the cut count */
}

/* ---- Proofs that change nothing */

static void batches_with_no_proof_must_be_of_a_member_too(void **state) {
    stage *s = begin(state);
    Qof__Batches answer = QOF__BATCHES__INIT;
    answer.channel = N;
    assert_answer_refused(s, &answer, QOF_FAULT_MALFORMED);
}

static void a_proof_that_goes_no_further_than_the_cut_is_ignored(void **state) {
    stage *s = begin(state);
    send_answer(s, answer_of(s, "ab"));
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 1})));
    send_answer(s, answer_in(s, 1, 1, "a"));
    assert_int_equal(delivered(s), 2);
}

static void a_proof_of_own_batches_that_the_member_has_does_not_stop_it(void **state) {
    stage *s = begin(state);
    submit(s, 0, "a");
    run_for(s, 100 * QOF_MS);
    Qof__Batches *answer = answer_in(s, 0, 0, "");
    qof_hash hash = qof_sha256(qof_from_pb(last_sent(s, 0, KIND(BATCH))->batch->body));
    answer->proof->hashes = QOF_PB_OF(hash);
    for (size_t i = 0; i < answer->proof->n_echoes; i++) {
        Qof__Echo *echo = answer->proof->echoes[i];
        echo->tips = last_sent(s, 0, KIND(ECHO))->echo->tips;
        echo->signature = signature_of(s, echo->signer, QOF_TAG_ECHO, hash_of(&echo->rejoins, 1, echo->tips));
    }
    send_answer(s, answer);
    assert_int_equal(last_sent(s, 0, KIND(CLOCK))->clock->delivered[0], 1);
}

static void a_restart_after_a_rejoin_keeps_what_was_echoed_of_the_new_incarnation(void **state) {
    stage *s = begin(state);
    decide_rejoin(s, 1, 0);
    Qof__Batch *batch = batch_of(s, 1, 'a');
    batch->incarnation = 1;
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch));
    restart(s);
    assert_echoed(s, "a");
}

static void the_same_request_decided_again_is_no_second_rejoin(void **state) {
    stage *s = begin(state);
    Qof__Value *value = value_of(s, 0, NULL), *again = value_of(s, 1, NULL);
    value->rejoin = again->rejoin = request_of(s, 5, 1);
    Qof__Block *second = decide(s, with_value(s, block_on(s, NULL, 1), value));
    decide(s, with_value(s, block_on(s, second, 3), again));
    assert_int_equal(last_sent(s, 0, KIND(ECHO))->echo->rejoins, 1);
}

static void hashes_that_were_proven_before_a_rejoin_bind_nothing_after_it(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "ab");
    answer->n_batches = 0;
    send_answer(s, answer);
    decide_rejoin(s, 5, 0);
    send_list(s, "x");
    assert_echoed(s, "x");
}

static void unproven_batches_keep_to_the_limit_even_if_the_cut_needs_them(void **state) {
    stage *s = begin(state);
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 257})));
    send_list(s, repeated(s, 257));
    assert_echoed(s, repeated(s, 256));
}

static void a_member_that_is_rejoining_takes_its_old_batches_but_passes_none_on(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    Qof__Batches *answer = answer_in(s, 0, 0, "ab");
    answer->n_batches = 1;
    send_answer(s, answer);
    run_for(s, QOF_SECOND);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    assert_null(fetch(s, 0, 0));
    assert_null(last_sent(s, 0, KIND(BATCH)));
}

static void a_fork_is_gone_from_the_disk_before_the_proven_batch_arrives(void **state) {
    stage *s = begin(state);
    send_list(s, "x");
    Qof__Batches *answer = answer_of(s, "a");
    answer->n_batches = 0;
    send_answer(s, answer);
    restart(s);
    assert_echoed(s, "");
}

static void a_member_that_has_stopped_sends_and_hears_nothing(void **state) {
    stage *s = begin(state);
    s->actors[0].may_stop = s->actors[0].disk_hangs = true;
    send_list(s, "a"); /* its echo waits for the disk */
    send_answer(s, answer_in(s, 0, 0, "a"));
    size_t before = s->letters.count;
    s->actors[0].disk_hangs = false;
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_of(s, 1, 'x')));
    assert_null(fetch(s, 1, 0));
    assert_tolerated(s, 1, MESSAGE(STUCK, stuck, KEPT(s, Qof__Stuck, QOF__STUCK__INIT)));
    assert_int_equal(s->letters.count, before);
}

static void a_restart_after_two_rejoins_keeps_what_was_echoed_since_the_second(void **state) {
    stage *s = begin(state);
    Qof__Value *first = value_of(s, 0, NULL), *second = value_of(s, 1, NULL);
    first->rejoin = request_of(s, 5, 1);
    second->rejoin = request_of(s, 1, 1);
    Qof__Block *child = decide(s, with_value(s, block_on(s, NULL, 1), first));
    decide(s, with_value(s, block_on(s, child, 3), second));
    Qof__Batch *batch = batch_of(s, 1, 'a');
    batch->incarnation = 1;
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch));
    restart(s);
    assert_echoed(s, "a");
}

static void a_fork_that_was_left_does_not_count_against_the_channel(void **state) {
    stage *s = begin(state);
    for (uint64_t sequence = 1; sequence <= 11; sequence++)
        assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_with_entries(s, sequence, 4096)));
    send_answer(s, answer_of(s, "a"));
    assert_echoed(s, "a");
}

static void requests_for_batches_are_limited_to_a_burst_of_500(void **state) {
    stage *s = begin(state);
    send_list(s, "a");
    Qof__FetchBatches request = QOF__FETCH_BATCHES__INIT;
    request.channel = 1;
    for (int i = 0; i < 600; i++)
        say(s, 3, qof_only(0), MESSAGE(FETCH_BATCHES, fetch_batches, &request));
    run_for(s, 5 * QOF_MS);
    assert_in_range(count_sent(s, 0, KIND(BATCHES)), 400, 501);
}

static void an_answer_ends_with_the_batch_that_takes_it_past_a_mebibyte(void **state) {
    stage *s = begin(state);
    for (uint64_t sequence = 1; sequence <= 9; sequence++)
        assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_with_entries(s, sequence, 4096)));
    assert_int_equal(fetch(s, 1, 0)->n_batches, 8);
}

static void proven_batches_that_no_cut_needs_keep_to_the_limit(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, repeated(s, 257));
    answer->n_batches--;
    send_answer(s, answer);
    /* This cut waits for a batch of member 2. */
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 256, 1})));
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, answer->batches[256]));
    assert_echoed(s, repeated(s, 256));
}

/* The peer would take it for malformed. */
static void no_proof_of_more_than_65536_batches_is_served(void **state) {
    stage *s = begin(state);
    Qof__Batches *answer = answer_of(s, "a");
    send_answer(s, answer);
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 1})));
    const Qof__Echo *far = echo_of(s, 1, repeated(s, 65537));
    for (size_t i = 0; i < answer->proof->n_echoes; i++) {
        Qof__Echo *echo = answer->proof->echoes[i];
        echo->tips = far->tips;
        echo->signature = signature_of(s, echo->signer, QOF_TAG_ECHO, hash_of(&echo->rejoins, 1, echo->tips));
    }
    answer->proof->after = 1;
    answer->proof->hashes = hashes_of(s, repeated(s, 65536));
    send_answer(s, answer);
    assert_null(fetch(s, 1, 0)->proof);
    assert_int_equal(fetch(s, 1, 1)->proof->hashes.len, answer->proof->hashes.len);
}

/* Peers that rely on its clock must be able to get a proof of all that the clock counts. */
static void a_shorter_proof_does_not_replace_the_one_that_is_served(void **state) {
    stage *s = begin(state);
    send_answer(s, answer_of(s, "ab"));
    send_answer(s, answer_of(s, "a"));
    assert_non_null(fetch(s, 1, 1)->proof);
}

static void only_a_gap_in_the_present_incarnation_is_fetched(void **state) {
    stage *s = begin(state);
    Qof__Batch *later = batch_of(s, 2, 'x');
    later->incarnation = 1;
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, later));
    run_for(s, s->limits.view_timeout);
    assert_null(last_sent(s, 0, KIND(FETCH_BATCHES)));
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, batch_of(s, 3, 'c')));
    run_for(s, s->limits.view_timeout);
    assert_non_null(last_sent(s, 0, KIND(FETCH_BATCHES)));
}

static void a_sender_keeps_to_half_of_the_entries_that_a_channel_may_hold(void **state) {
    qof_bcch *bcch = begin(state)->actors[0].core->bcch;
    bcch->channels[0].entries = qof_bcch_max_held_entries(bcch) / 2 - 1;
    assert_true(qof_bcch_may_broadcast(bcch));
    bcch->channels[0].entries++;
    assert_false(qof_bcch_may_broadcast(bcch));
}

/* ---- Member 1's list has a window of ids whose bytes have not come */

static stage *begin_over_quota(void **state) {
    stage *s = begin(state);
    s->actors[0].core->pool.peers[1].unlisted = s->committee.window;
    s->actors[0].wake = s->now;
    run_for(s, QOF_MS);
    return s;
}

static void over_its_quota_a_list_is_held_only_as_far_as_it_is_proven(void **state) {
    stage *s = begin_over_quota(state);
    send_answer(s, answer_of(s, "a"));
    decide(s, with_value(s, block_on(s, NULL, 1), value_of(s, 0, (uint64_t[N]){0, 2})));
    assert_echoed(s, "a");
    send_list(s, "ab");
    assert_echoed(s, "a");
}

static void the_quota_is_raised_while_the_member_is_stuck(void **state) {
    stage *s = begin_over_quota(state);
    submit(s, 0, "waiting");
    send_list(s, "a");
    assert_echoed(s, "");
    run_for(s, 2 * s->limits.view_timeout + QOF_SECOND);
    assert_echoed(s, "a");
}

static const struct CMUnitTest tests[] = {
    STORY(a_batch_needs_an_entry),
    STORY(the_last_entry_of_a_batch_must_be_whole),
    STORY(a_batch_has_at_most_4096_entries),
    STORY(sequences_start_at_one),
    STORY(a_sequence_must_fit_in_a_key),
    STORY(a_second_batch_of_one_sequence_is_not_echoed_even_after_a_restart),
    STORY(a_batch_is_echoed_only_once_the_disk_has_it),
    STORY(an_early_batch_waits_for_the_one_before_it),
    STORY(only_its_sender_can_get_an_unproven_batch_echoed),
    STORY(a_batch_of_a_later_incarnation_waits_for_the_rejoin),
    STORY(a_batch_of_an_old_incarnation_is_not_echoed),
    STORY(at_most_256_batches_beyond_the_cut_are_echoed),
    STORY(no_batch_is_echoed_once_the_channel_holds_its_share_of_entries),
    STORY(proven_batches_that_the_cut_needs_are_held_beyond_the_limit),
    STORY(an_echo_counts_once),
    STORY(an_echo_of_another_batch_does_not_count),
    STORY(an_echo_of_another_rejoin_count_does_not_count),
    STORY(an_echo_beyond_what_is_held_counts_once_that_has_arrived),
    STORY(a_member_may_send_only_its_own_echo),
    STORY(an_echo_has_a_tip_for_each_member),
    STORY(the_signature_of_an_echo_must_be_whole),
    STORY(an_echo_must_be_signed),
    STORY(after_a_rejoin_all_beyond_the_cut_is_proved_again),
    STORY(an_answer_must_be_about_a_member),
    STORY(an_answer_has_at_most_256_batches),
    STORY(a_proof_needs_n_minus_f_echoes),
    STORY(a_proof_may_not_repeat_a_signer),
    STORY(the_signer_of_an_echo_must_be_a_member),
    STORY(the_echoes_of_a_proof_must_be_of_one_rejoin_count),
    STORY(the_hashes_must_reach_each_tip),
    STORY(the_last_hash_must_be_whole),
    STORY(the_hashes_may_go_at_most_256_beyond_what_they_prove),
    STORY(a_proof_spans_at_most_65536_batches),
    STORY(a_proof_may_not_go_beyond_the_last_sequence),
    STORY(the_hashes_must_lead_to_the_digest_of_each_echo),
    STORY(each_echo_of_a_proof_must_be_signed),
    STORY(a_proof_proves_only_the_lowest_of_its_tips),
    STORY(a_batch_must_have_the_hash_that_is_proven_even_if_its_sender_sends_it),
    STORY(an_old_proof_takes_nothing_back),
    STORY(a_proof_replaces_the_fork_that_was_echoed),
    STORY(a_proof_does_not_free_the_member_to_echo_another_batch_after_it),
    STORY(a_proof_of_a_later_rejoin_count_is_not_displaced_by_the_old_count),
    STORY(a_proof_of_a_later_rejoin_count_replaces_a_longer_one_of_the_old),
    STORY(a_member_stops_when_it_sees_a_proof_of_own_batches_that_it_lacks),
    STORY(a_request_must_be_about_a_member),
    STORY(the_proof_that_is_served_has_the_hashes_up_to_its_highest_echo),
    STORY(nothing_is_served_until_the_disk_has_dropped_a_fork),
    STORY(an_answer_has_the_batches_before_the_cut_too_and_256_at_most),
    STORY(batches_with_no_proof_must_be_of_a_member_too),
    STORY(a_proof_that_goes_no_further_than_the_cut_is_ignored),
    STORY(a_proof_of_own_batches_that_the_member_has_does_not_stop_it),
    STORY(a_restart_after_a_rejoin_keeps_what_was_echoed_of_the_new_incarnation),
    STORY(the_same_request_decided_again_is_no_second_rejoin),
    STORY(hashes_that_were_proven_before_a_rejoin_bind_nothing_after_it),
    STORY(unproven_batches_keep_to_the_limit_even_if_the_cut_needs_them),
    STORY(a_member_that_is_rejoining_takes_its_old_batches_but_passes_none_on),
    STORY(a_fork_is_gone_from_the_disk_before_the_proven_batch_arrives),
    STORY(a_member_that_has_stopped_sends_and_hears_nothing),
    STORY(a_restart_after_two_rejoins_keeps_what_was_echoed_since_the_second),
    STORY(a_fork_that_was_left_does_not_count_against_the_channel),
    STORY(requests_for_batches_are_limited_to_a_burst_of_500),
    STORY(an_answer_ends_with_the_batch_that_takes_it_past_a_mebibyte),
    STORY(proven_batches_that_no_cut_needs_keep_to_the_limit),
    STORY(no_proof_of_more_than_65536_batches_is_served),
    STORY(a_shorter_proof_does_not_replace_the_one_that_is_served),
    STORY(only_a_gap_in_the_present_incarnation_is_fetched),
    STORY(a_sender_keeps_to_half_of_the_entries_that_a_channel_may_hold),
    STORY(over_its_quota_a_list_is_held_only_as_far_as_it_is_proven),
    STORY(the_quota_is_raised_while_the_member_is_stuck),
};

int main(void) {
    return cmocka_run_group_tests(tests, NULL, NULL);
}
