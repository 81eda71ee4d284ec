/* What member 0 makes of the decided cuts. All members must do exactly the same, or their snapshots, and then
 * their logs, would differ. The test plays the other three, and W is 64. */
#include "tests/unit/core/forge.h"

#include <stdio.h>

#include "qof/core/state.h"
#include "store.pb-c.h"

static uint64_t cut[MEMBERS]; /* of the next round */
static const Qof__Block *highest;

static stage *begin_with_window(void **state, uint32_t window) {
    memset(cut, 0, sizeof cut);
    highest = NULL;
    set_window(*state, window);
    return alone_among(state, MEMBERS);
}

static stage *begin(void **state) {
    return begin_with_window(state, 64);
}

/* Each of the members sends this as its next batch, and the next cut will hold it. Frees the body. */
static void send_batch(stage *s, qof_members members, qof_buf *body) {
    Qof__Batch batch = QOF__BATCH__INIT;
    batch.body = qof_to_pb(qof_buf_bytes(body));
    QOF_EACH_MEMBER (member, members) {
        batch.sequence = ++cut[member];
        assert_tolerated(s, member, MESSAGE(BATCH, batch, &batch));
    }
    qof_buf_free(body);
}

static qof_list_entry entry_of(unsigned number, uint32_t attempt, bool pass) {
    char tx[16];
    snprintf(tx, sizeof tx, "t%u", number);
    return (qof_list_entry){qof_sha256(qof_bytes_of_text(tx)), attempt, pass};
}

/* They list "t0", "t1"... for these numbers, and pass none. So the outputs are dropped, and need no bytes. */
static void list(stage *s, qof_members members, unsigned from, unsigned until) {
    qof_buf body = {0};
    qof_batch_begin(&body, status_of(s, 0).outputs);
    for (unsigned number = from; number < until; number++) {
        qof_list_entry entry = entry_of(number, 0, false);
        qof_batch_append(&body, &entry);
    }
    send_batch(s, members, &body);
}

static void pass(stage *s, unsigned number) {
    qof_buf body = {0};
    qof_list_entry passed = entry_of(number, 0, true);
    qof_batch_begin(&body, status_of(s, 0).outputs);
    qof_batch_append(&body, &passed);
    send_batch(s, peers(3), &body);
}

/* Decides a block with this value, and before it the empty one that the last call left. Member 0 leads none
 * of the views. Returns the block's height. */
static uint64_t say_decided(stage *s, const Qof__Value *value) {
    Qof__Block *blocks[2] = {with_value(s, block_on(s, highest, highest ? highest->view + 3 : 1), value)};
    highest = blocks[1] = block_on(s, blocks[0], blocks[0]->view + 1);
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    answer.blocks = blocks;
    answer.n_blocks = 2;
    answer.last = certificate_of(s, highest, quorum(s));
    say(s, 1, qof_only(0), MESSAGE(BLOCKS, blocks, &answer));
    return blocks[0]->height;
}

static uint64_t decide_round(stage *s) {
    prove_what_is_held(s);
    uint64_t height = say_decided(s, value_of(s, 0, cut));
    run_for(s, QOF_SECOND);
    return height;
}

static void output(stage *s, unsigned from, unsigned until) {
    uint64_t before = status_of(s, 0).outputs;
    list(s, peers(3), from, until);
    decide_round(s);
    assert_int_equal(status_of(s, 0).outputs, before + until - from);
}

static void *stored(stage *s, qof_table table, uint64_t key, const ProtobufCMessageDescriptor *type) {
    qof_bytes value;
    if (!qof_io_get(&s->actors[0].core->io, table, key, &value))
        return NULL;
    return qof_unpack(&s->arena, type, value, SIZE_MAX);
}

static const Qof__Round *round_at(stage *s, uint64_t height) {
    return stored(s, QOF_TABLE_ROUNDS, height, &qof__round__descriptor);
}

static const Qof__Mark *mark_at(stage *s, uint64_t height) {
    return stored(s, QOF_TABLE_CHECKPOINTS, height, &qof__mark__descriptor);
}

/* ---- When a checkpoint is due. The rounds are at heights 1, 3, 5... */

static void assert_first_checkpoint_is_at(stage *s, uint64_t height) {
    for (uint64_t before = 1; before < height; before++)
        assert_null(mark_at(s, before));
    assert_non_null(mark_at(s, height));
}

static void a_checkpoint_is_due_after_half_a_window_of_outputs_even_across_a_restart(void **state) {
    stage *s = begin(state);
    output(s, 0, 31);
    output(s, 31, 32);
    assert_first_checkpoint_is_at(s, 3);
    restart(s);
    output(s, 32, 63);
    output(s, 63, 64);
    assert_int_equal(s->actors[0].disk.tables[QOF_TABLE_CHECKPOINTS].count, 3);
    assert_non_null(mark_at(s, 7));
}

static void a_checkpoint_is_due_after_eight_batches_of_one_member(void **state) {
    stage *s = begin(state);
    for (unsigned i = 0; i < 7; i++)
        list(s, qof_only(2), i, i + 1);
    decide_round(s);
    list(s, qof_only(2), 7, 8);
    assert_first_checkpoint_is_at(s, decide_round(s));
}

static void a_checkpoint_is_due_after_n_windows_of_entries(void **state) {
    stage *s = begin(state);
    list(s, qof_only(1), 0, 255);
    decide_round(s);
    list(s, qof_only(2), 255, 256);
    assert_first_checkpoint_is_at(s, decide_round(s));
}

/* So many real bytes would take seconds, so the test moves the log's count. */
static void a_checkpoint_is_due_after_256_mib_of_transactions(void **state) {
    stage *s = begin(state);
    s->actors[0].core->log.end.bytes = 256 * QOF_MIB - 1;
    decide_round(s);
    s->actors[0].core->log.end.bytes++;
    decide_round(s);
    assert_first_checkpoint_is_at(s, 2);
}

static void a_checkpoint_that_is_taken_during_recovery_is_the_same(void **state) {
    set_version(*state, QOF_FIRST_COMMITTEE_VERSION); /* so that a batch waits for no receipts */
    stage *s = begin(state);
    submit(s, 0, "t999");
    submit(s, 0, "mine");
    pass(s, 999);
    list(s, peers(3), 0, 31);
    decide_round(s);
    output(s, 32, 64);
    assert_true(lookup(s, 0, "mine").durable);
    const Qof__Mark *before = mark_at(s, 3);
    disk_tamper(&s->actors[0].disk, QOF_TABLE_CHECKPOINTS, 3, (qof_bytes){0});
    restart(s);
    assert_memory_equal(mark_at(s, 3)->checkpoint->hash.data, before->checkpoint->hash.data,
                        sizeof(qof_hash));
    assert_int_equal(mark_at(s, 3)->first_tx, before->first_tx);
    assert_int_equal(lookup(s, 0, "mine").state, QOF_TX_PENDING);
}

/* ---- What is forgotten, and what is listed again */

static void an_output_is_remembered_for_a_window(void **state) {
    stage *s = begin(state);
    output(s, 0, 64);
    assert_int_equal(lookup(s, 0, "t0").state, QOF_TX_DROPPED);
    output(s, 64, 65);
    assert_int_equal(lookup(s, 0, "t0").state, QOF_TX_UNKNOWN);
    assert_int_equal(lookup(s, 0, "t1").state, QOF_TX_DROPPED);
}

/* In version 1 a batch does not wait for the peers' receipts. */
static stage *begin_with_a_batch_of_its_own(void **state) {
    set_version(*state, QOF_FIRST_COMMITTEE_VERSION);
    stage *s = begin(state);
    submit(s, 0, "t999");
    run_for(s, 100 * QOF_MS);
    return s;
}

static void assert_own_newest_batch(stage *s, uint64_t sequence, unsigned last_entry) {
    const Qof__Batch *batch = last_sent(s, 0, KIND(BATCH))->batch;
    assert_int_equal(batch->sequence, sequence);
    qof_bytes body = qof_from_pb(batch->body);
    qof_list_entry found = qof_batch_entry(body, qof_batch_count(body) - 1);
    qof_list_entry expected = entry_of(last_entry, 0, true);
    assert_true(qof_hash_equal(&found.id, &expected.id));
}

static void an_entry_that_too_few_list_expires_and_its_member_lists_it_again(void **state) {
    stage *s = begin_with_a_batch_of_its_own(state);
    cut[0] = 1;
    output(s, 0, 32);
    assert_int_equal(mark_at(s, 1)->n_undelivered, 1);
    assert_true(mark_at(s, 1)->graph.len > 0);
    assert_own_newest_batch(s, 1, 999);
    output(s, 32, 65);
    assert_int_equal(status_of(s, 0).graph_size, 0);
    assert_own_newest_batch(s, 2, 999);
}

static void a_batch_that_is_decided_over_a_window_late_is_void_and_is_listed_again(void **state) {
    stage *s = begin_with_a_batch_of_its_own(state);
    output(s, 0, 65);
    cut[0] = 1;
    assert_int_equal(round_at(s, decide_round(s))->n_skipped, 1);
    assert_own_newest_batch(s, 2, 999);
}

/* ---- One round after another */

static void no_round_is_applied_until_the_one_before_it_is_logged(void **state) {
    stage *s = begin(state);
    pass(s, 0); /* member 0 lacks its bytes */
    decide_round(s);
    list(s, peers(3), 1, 2);
    decide_round(s);
    assert_int_equal(status_of(s, 0).decided, 3);
    assert_int_equal(status_of(s, 0).applied, 0);
    assert_int_equal(status_of(s, 0).outputs, 1);
}

static void recovery_goes_on_after_a_round_of_32768_entries(void **state) {
    stage *s = begin_with_window(state, 65536);
    for (unsigned batch = 0; batch < 8; batch++) {
        qof_buf body = {0};
        qof_batch_begin(&body, 0);
        for (unsigned i = 0; i < QOF_MAX_BATCH_ENTRIES; i++)
            qof_batch_append(&body, &(qof_list_entry){0});
        send_batch(s, qof_only(1), &body);
    }
    decide_round(s);
    uint64_t height = decide_round(s);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    assert_int_equal(status_of(s, 0).applied, height);
}

static void proofs_that_share_their_echoes_stay_whole_over_restarts(void **state) {
    stage *s = begin(state);
    list(s, peers(2), 0, 1);
    prove_what_is_held(s);
    restart(s);
    list(s, qof_only(1), 1, 2);
    prove_what_is_held(s);
    restart(s);
    Qof__FetchBatches request = QOF__FETCH_BATCHES__INIT;
    request.channel = 2;
    request.with_proof = true;
    assert_tolerated(s, 3, MESSAGE(FETCH_BATCHES, fetch_batches, &request));
    const Qof__ChannelProof *proof = last_sent(s, 0, KIND(BATCHES))->batches->proof;
    qof_members signers = 0;
    for (size_t i = 0; i < proof->n_echoes; i++)
        signers |= qof_only(proof->echoes[i]->signer);
    assert_int_equal(qof_members_count(signers), 3);
}

/* ---- What a round leaves for a trace */

static void a_round_records_which_entries_were_new_and_which_were_skipped(void **state) {
    stage *s = begin(state);
    const qof_list_entry entries[] = {entry_of(0, 0, false), entry_of(0, 0, false), entry_of(1, 7, false),
                                      entry_of(2, 0, false)};
    qof_buf body = {0};
    qof_batch_begin(&body, 0);
    for (size_t i = 0; i < QOF_COUNT(entries); i++)
        qof_batch_append(&body, &entries[i]);
    send_batch(s, qof_only(1), &body);
    const Qof__Round *round = round_at(s, decide_round(s));
    assert_memory_equal(round->cut, cut, sizeof cut);
    assert_int_equal(round->n_skipped, 1);
    assert_int_equal(round->skipped[0], 2);
    assert_int_equal(round->fresh.data[0], 1 | 8);
    assert_null(round_at(s, decide_round(s))); /* the cut has not moved */
    assert_int_equal(s->actors[0].events[QOF_EVENT_ROUND], 1);
}

static const Qof__Round *round_of_a_rejoin(stage *s) {
    Qof__Value *value = value_of(s, 0, cut);
    value->rejoin = request_of(s, 2, 1);
    uint64_t height = say_decided(s, value);
    run_for(s, QOF_SECOND);
    assert_int_equal(s->actors[0].events[QOF_EVENT_REJOINED], 1);
    return round_at(s, height);
}

static void a_rejoin_that_voids_passes_is_recorded_though_the_cut_stays(void **state) {
    assert_int_equal(round_of_a_rejoin(begin(state))->voided, qof_only(2));
}

static void a_rejoin_voids_no_passes_in_version_1(void **state) {
    set_version(*state, QOF_FIRST_COMMITTEE_VERSION);
    assert_null(round_of_a_rejoin(begin(state)));
}

/* ---- The rejoin count */

static void the_rejoin_count_of_a_checkpoint_is_that_of_the_clocks_after_a_restart(void **state) {
    stage *s = begin(state);
    list(s, peers(3), 0, 32);
    prove_what_is_held(s);
    round_of_a_rejoin(s);
    assert_non_null(mark_at(s, 1));
    restart(s);
    assert_int_equal(last_sent(s, 0, KIND(CLOCK))->clock->rejoins, 1);
}

static void a_store_whose_checkpoint_is_beyond_its_decided_blocks_is_damaged(void **state) {
    stage *s = begin(state);
    output(s, 0, 32);
    crash(s, qof_only(0));
    disk_tamper(&s->actors[0].disk, QOF_TABLE_STATE, QOF_STATE_ROOT, (qof_bytes){0});
    s->actors[0].may_stop = true;
    qof_error error;
    assert_false(try_start(s, 0, &error));
    assert_int_equal(error.code, QOF_DAMAGED);
}

/* ---- A member that is not echoed, and one that has stopped */

static uint64_t echoed_of_member_1(const stage *s) {
    field tips = last_sent(s, 0, KIND(ECHO))->echo->tips;
    return qof_read_u64(&(qof_reader){.rest = {tips.data + tips.len / MEMBERS, sizeof(uint64_t)}});
}

static void a_list_is_not_echoed_beyond_its_quota_of_entries_whose_bytes_never_came(void **state) {
    stage *s = begin(state);
    list(s, qof_only(1), 0, 16);
    decide_round(s);
    list(s, qof_only(1), 16, 17);
    assert_int_equal(echoed_of_member_1(s), 2);
    decide_round(s);
    list(s, qof_only(1), 17, 18);
    assert_int_equal(echoed_of_member_1(s), 2);
}

static void a_member_that_has_stopped_applies_no_round_and_syncs_nothing(void **state) {
    stage *s = begin(state);
    list(s, peers(3), 0, 1);
    prove_what_is_held(s);
    run_for(s, QOF_SECOND);
    say_decided(s, value_of(s, 0, cut));
    s->actors[0].may_stop = s->actors[0].disk_hangs = true;
    qof_io_damaged(&s->actors[0].core->io, "some record");
    run_for(s, QOF_SECOND);
    assert_int_equal(status_of(s, 0).outputs, 0);
    assert_false(s->actors[0].disk.syncing);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_checkpoint_is_due_after_half_a_window_of_outputs_even_across_a_restart),
        STORY(a_checkpoint_is_due_after_eight_batches_of_one_member),
        STORY(a_checkpoint_is_due_after_n_windows_of_entries),
        STORY(a_checkpoint_is_due_after_256_mib_of_transactions),
        STORY(a_checkpoint_that_is_taken_during_recovery_is_the_same),
        STORY(an_output_is_remembered_for_a_window),
        STORY(an_entry_that_too_few_list_expires_and_its_member_lists_it_again),
        STORY(a_batch_that_is_decided_over_a_window_late_is_void_and_is_listed_again),
        STORY(no_round_is_applied_until_the_one_before_it_is_logged),
        STORY(recovery_goes_on_after_a_round_of_32768_entries),
        STORY(proofs_that_share_their_echoes_stay_whole_over_restarts),
        STORY(a_round_records_which_entries_were_new_and_which_were_skipped),
        STORY(a_rejoin_that_voids_passes_is_recorded_though_the_cut_stays),
        STORY(a_rejoin_voids_no_passes_in_version_1),
        STORY(the_rejoin_count_of_a_checkpoint_is_that_of_the_clocks_after_a_restart),
        STORY(a_store_whose_checkpoint_is_beyond_its_decided_blocks_is_damaged),
        STORY(a_list_is_not_echoed_beyond_its_quota_of_entries_whose_bytes_never_came),
        STORY(a_member_that_has_stopped_applies_no_round_and_syncs_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
