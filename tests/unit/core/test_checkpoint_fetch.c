/* Member 0 is far behind, and fetches a checkpoint. Of four members, f + 1 is two. The test plays the others,
 * with a checkpoint and a snapshot that they made while they were real. */
#include "tests/unit/core/forge.h"

#include "qof/core/io/records.h"

#define PEERS peers(3)

/* Member 1's newest checkpoint, with these signers. */
static Qof__Message *checkpoint(stage *s, qof_members signers) {
    return checkpoint_signed_by(s, last_sent(s, 1, KIND(CHECKPOINT))->checkpoint, signers);
}

static Qof__Message *snapshot(stage *s) {
    Qof__SnapshotChunk *chunk = KEPT(s, Qof__SnapshotChunk, QOF__SNAPSHOT_CHUNK__INIT);
    chunk->height = checkpoint(s, 0)->checkpoint->height;
    qof_disk disk = disk_open(&s->actors[1].disk);
    qof_bytes data;
    assert_true(qof_disk_get(&disk, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(chunk->height, 0), &data));
    chunk->data = field_of(s, data);
    return keep(s, MESSAGE(SNAPSHOT_CHUNK, snapshot_chunk, chunk), sizeof(Qof__Message));
}

/* Waits for member 0's next request for a snapshot, and returns whom it asks. */
static unsigned next_source(stage *s) {
    size_t before = count_sent(s, 0, KIND(FETCH_SNAPSHOT));
    for (int step = 0; count_sent(s, 0, KIND(FETCH_SNAPSHOT)) == before; step++) {
        assert_true(step < 1000);
        run_for(s, s->limits.view_timeout / 10);
    }
    for (size_t i = s->letters.count;;) {
        const letter *sent = qof_deque_at(&s->letters, --i);
        if (sent->message->kind_case == KIND(FETCH_SNAPSHOT))
            return sent->to;
    }
}

static void run_without_member_0(stage *s) {
    start(s, PEERS);
    for (unsigned i = 0; !status_of(s, 1).checkpoint; i++) {
        submit_many(s, 1, i, i + 1);
        run_until_silent(s);
    }
    set_link(s, qof_only(1), 2, true); /* so that it sends its highest certificate */
    crash(s, PEERS);
    s->played = PEERS;
}

static stage *begin_knowing_it_is_behind(stage *s) {
    start(s, qof_only(0));
    tell(s, 1, last_sent(s, 1, KIND(PROGRESS)));
    return s;
}

static stage *begin(void **state) {
    stage *s = *state;
    set_window(s, 64);
    s->limits.view_timeout = 10 * QOF_SECOND;
    run_without_member_0(s);
    return begin_knowing_it_is_behind(s);
}

static bool has_restored(const stage *s) {
    return s->actors[0].events[QOF_EVENT_RESTORED] > 0;
}

static void assert_only_the_real_one_is_restored(stage *s) {
    assert_false(has_restored(s));
    assert_tolerated(s, 1, checkpoint(s, peers(2)));
    assert_tolerated(s, next_source(s), snapshot(s));
    assert_true(has_restored(s));
    assert_int_equal(status_of(s, 0).applied, checkpoint(s, 0)->checkpoint->height);
    assert_int_equal(status_of(s, 0).checkpoint, checkpoint(s, 0)->checkpoint->height);
}

/* ---- The certificate */

static void a_checkpoint_with_one_signer_is_not_fetched(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, checkpoint(s, qof_only(1)));
    assert_tolerated(s, next_source(s), snapshot(s));
    assert_only_the_real_one_is_restored(s);
}

static void assert_certificate_refused(stage *s, const Qof__Message *message) {
    assert_refused(s, 1, message, QOF_FAULT_BAD_PROOF);
    assert_tolerated(s, next_source(s), snapshot(s));
    assert_only_the_real_one_is_restored(s);
}

static void each_signature_on_a_checkpoint_must_be_good(void **state) {
    stage *s = begin(state);
    Qof__Message *message = checkpoint(s, peers(2));
    corrupt(message->checkpoint->signatures);
    assert_certificate_refused(s, message);
}

static void a_signer_of_a_checkpoint_must_be_a_member(void **state) {
    stage *s = begin(state);
    assert_certificate_refused(s, checkpoint(s, qof_only(1) | qof_only(4)));
}

static void the_signatures_cover_the_height(void **state) {
    stage *s = begin(state);
    Qof__Message *message = checkpoint(s, peers(2));
    message->checkpoint->height++;
    assert_certificate_refused(s, message);
}

static void the_signatures_cover_the_size(void **state) {
    stage *s = begin(state);
    Qof__Message *message = checkpoint(s, peers(2));
    message->checkpoint->size++;
    assert_certificate_refused(s, message);
}

static void the_signatures_cover_the_hash(void **state) {
    stage *s = begin(state);
    Qof__Message *message = checkpoint(s, peers(2));
    corrupt(message->checkpoint->hash);
    assert_certificate_refused(s, message);
}

static void an_older_checkpoint_does_not_displace_a_newer_one(void **state) {
    stage *s = begin(state);
    Qof__Checkpoint *older = checkpoint(s, 0)->checkpoint;
    older->height--;
    assert_tolerated(s, 1, checkpoint(s, peers(2)));
    assert_tolerated(s, 1, checkpoint_signed_by(s, older, peers(2)));
    assert_tolerated(s, next_source(s), snapshot(s));
    assert_true(has_restored(s));
}

/* ---- The snapshot */

static stage *begin_with_the_certificate(void **state) {
    stage *s = begin(state);
    assert_tolerated(s, 1, checkpoint(s, peers(2)));
    return s;
}

static void a_snapshot_must_have_the_certified_hash(void **state) {
    stage *s = begin_with_the_certificate(state);
    Qof__Message *message = snapshot(s);
    message->snapshot_chunk->data.data[9] ^= 1; /* in the view, so that it still parses */
    assert_refused(s, next_source(s), message, QOF_FAULT_BAD_PROOF);
    assert_only_the_real_one_is_restored(s);
}

static void a_chunk_must_have_the_size_that_is_due(void **state) {
    stage *s = begin_with_the_certificate(state);
    Qof__Message *message = snapshot(s);
    message->snapshot_chunk->data.len--;
    assert_refused(s, next_source(s), message, QOF_FAULT_MALFORMED);
    assert_only_the_real_one_is_restored(s);
}

static void a_chunk_of_another_checkpoint_is_ignored(void **state) {
    stage *s = begin_with_the_certificate(state);
    Qof__Message *message = snapshot(s);
    message->snapshot_chunk->height++;
    assert_tolerated(s, next_source(s), message);
    assert_only_the_real_one_is_restored(s);
}

static void a_chunk_out_of_order_is_ignored(void **state) {
    stage *s = begin_with_the_certificate(state);
    Qof__Message *message = snapshot(s);
    message->snapshot_chunk->chunk++;
    assert_tolerated(s, next_source(s), message);
    assert_only_the_real_one_is_restored(s);
}

static void a_chunk_from_a_member_that_was_not_asked_is_ignored(void **state) {
    stage *s = begin_with_the_certificate(state);
    assert_tolerated(s, next_source(s) % 3 + 1, snapshot(s));
    assert_only_the_real_one_is_restored(s);
}

static void a_snapshot_is_restored_once(void **state) {
    stage *s = begin_with_the_certificate(state);
    unsigned source = next_source(s);
    say(s, source, qof_only(0), snapshot(s));
    assert_tolerated(s, source, snapshot(s));
    assert_int_equal(s->actors[0].events[QOF_EVENT_RESTORED], 1);
}

/* Certifies this snapshot in place of the real one. */
static void certify(stage *s, const Qof__Message *chunk) {
    Qof__Checkpoint *certified = checkpoint(s, 0)->checkpoint;
    qof_hash hash = qof_sha256(qof_from_pb(chunk->snapshot_chunk->data));
    certified->hash = QOF_PB_OF(hash);
    assert_tolerated(s, 1, checkpoint_signed_by(s, certified, peers(2)));
}

static void send_certified(stage *s, const Qof__Message *chunk) {
    certify(s, chunk);
    assert_tolerated(s, next_source(s), chunk);
}

static void assert_snapshot_stops_the_member(stage *s, const Qof__Message *chunk) {
    s->actors[0].may_stop = true;
    send_certified(s, chunk);
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
    assert_false(has_restored(s));
}

static void a_certified_snapshot_of_an_unknown_version_stops_the_member(void **state) {
    stage *s = begin(state);
    Qof__Message *message = snapshot(s);
    message->snapshot_chunk->data.data[0] = 99;
    assert_snapshot_stops_the_member(s, message);
}

/* Member 0 lists a transaction, loses its disk, and is started without being told so. */
static void a_member_stops_when_the_checkpoint_holds_own_batches_that_it_lacks(void **state) {
    stage *s = *state;
    set_window(s, 64);
    start(s, EVERYONE);
    submit(s, 0, "a");
    run_until_silent(s);
    crash(s, EVERYONE);
    disk_wipe(&s->actors[0].disk);
    run_without_member_0(s);
    begin_knowing_it_is_behind(s);
    s->actors[0].may_stop = true;
    assert_tolerated(s, 1, checkpoint(s, peers(2)));
    assert_tolerated(s, next_source(s), snapshot(s));
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
}

/* ---- What the member held before */

/* A snapshot starts with its version, height, view, block id and rejoin count. Each member's cut follows. */
#define VIEW_AT 9
#define BLOCK_AT 17
#define CUT_AT(member) (57 + 76 * (member))
#define TIP_BYTES 40
#define NONCE_AT(member) (CUT_AT(member) + TIP_BYTES + 4)

static void restore(stage *s, const Qof__Message *chunk) {
    send_certified(s, chunk);
    assert_true(has_restored(s));
}

/* Passes on what member 1 broadcast, and one batch more. With `forks`, the first batch is another. Returns
 * how many. */
static uint64_t send_list_of_member_1(stage *s, bool forks) {
    Qof__Batch batch = QOF__BATCH__INIT;
    for (size_t i = 0, count = s->letters.count; i < count; i++) {
        const letter *sent = qof_deque_at(&s->letters, i);
        if (sent->from != 1 || sent->message->kind_case != KIND(BATCH) ||
            sent->message->batch->sequence <= batch.sequence)
            continue;
        batch = *sent->message->batch;
        if (forks && batch.sequence == 1)
            corrupt(batch.body);
        assert_tolerated(s, 1, MESSAGE(BATCH, batch, &batch));
    }
    batch.sequence++;
    assert_tolerated(s, 1, MESSAGE(BATCH, batch, &batch));
    return batch.sequence;
}

static const uint8_t *echoed_tip_of_member_1(stage *s) {
    return last_sent(s, 0, KIND(ECHO))->echo->tips.data + TIP_BYTES;
}

static void what_was_echoed_beyond_the_checkpoint_stays_echoed(void **state) {
    stage *s = begin(state);
    uint64_t count = send_list_of_member_1(s, false);
    restore(s, snapshot(s));
    assert_int_equal(qof_read_u64(&(qof_reader){.rest = {echoed_tip_of_member_1(s), TIP_BYTES}}), count);
}

static void a_fork_that_the_checkpoint_shows_to_have_lost_is_left(void **state) {
    stage *s = begin(state);
    send_list_of_member_1(s, true);
    restore(s, snapshot(s));
    assert_memory_equal(echoed_tip_of_member_1(s), snapshot(s)->snapshot_chunk->data.data + CUT_AT(1),
                        TIP_BYTES);
    run_for(s, QOF_SECOND);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    assert_int_equal(status_of(s, 0).decided, checkpoint(s, 0)->checkpoint->height);
    assert_int_equal(status_of(s, 0).log_first, status_of(s, 0).log_certified);
    assert_true(status_of(s, 0).log_first > 0);
}

static void send_certificate(stage *s, uint64_t view, field id) {
    Qof__Message *progress = progress_of(s, NULL, NULL);
    progress->progress->high->view = view;
    progress->progress->high->block = id;
    progress->progress->high->signatures = signatures_of(s, PEERS, QOF_TAG_VOTE, hash_of(&view, 1, id));
    assert_tolerated(s, 1, progress);
}

/* Its old self may have voted in the view after that of the block with its request. */
static void a_member_that_rejoins_by_a_checkpoint_waits_for_a_later_certificate(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    run_for(s, 5 * QOF_MS);
    Qof__Message *chunk = snapshot(s);
    uint8_t *data = chunk->snapshot_chunk->data.data;
    memcpy(data + NONCE_AT(0), last_sent(s, 0, KIND(REJOIN))->rejoin->nonce.data, sizeof(qof_hash));
    uint64_t view = qof_read_u64(&(qof_reader){.rest = {data + VIEW_AT, sizeof view}});
    send_certificate(s, view, (field){sizeof(qof_hash), data + BLOCK_AT});
    restore(s, chunk);
    assert_true(status_of(s, 0).rejoining);
    send_certificate(s, view + 1, (field){sizeof(qof_hash), data});
    assert_false(status_of(s, 0).rejoining);
}

/* ---- A snapshot of several chunks. These are of zeros, and only the requests matter. */

#define CHUNK_BYTES (256 * QOF_KIB)

static Qof__Message *large_checkpoint(stage *s, uint64_t height) {
    Qof__Checkpoint *large = checkpoint(s, 0)->checkpoint;
    large->height = height;
    large->size = 3 * CHUNK_BYTES;
    return checkpoint_signed_by(s, large, peers(2));
}

static void assert_asked_for(stage *s, uint64_t height, uint32_t chunk) {
    assert_int_equal(last_sent(s, 0, KIND(FETCH_SNAPSHOT))->fetch_snapshot->height, height);
    assert_int_equal(last_sent(s, 0, KIND(FETCH_SNAPSHOT))->fetch_snapshot->chunk, chunk);
}

/* Returns the source. */
static unsigned send_first_chunk(stage *s) {
    assert_tolerated(s, 1, large_checkpoint(s, 50));
    unsigned source = next_source(s);
    Qof__SnapshotChunk chunk = QOF__SNAPSHOT_CHUNK__INIT;
    chunk.height = 50;
    chunk.data = (field){CHUNK_BYTES, qof_alloc(CHUNK_BYTES, 1)};
    assert_tolerated(s, source, MESSAGE(SNAPSHOT_CHUNK, snapshot_chunk, &chunk));
    free(chunk.data.data);
    assert_asked_for(s, 50, 1);
    return source;
}

static void only_its_source_can_make_a_download_start_again(void **state) {
    stage *s = begin(state);
    unsigned source = send_first_chunk(s);
    assert_tolerated(s, source % 3 + 1, large_checkpoint(s, 60));
    assert_int_equal(next_source(s), source);
    assert_asked_for(s, 50, 1);
    assert_tolerated(s, source, large_checkpoint(s, 60));
    assert_int_not_equal(next_source(s), source);
    assert_asked_for(s, 60, 0);
}

static void chunks_of_two_sources_are_never_mixed(void **state) {
    stage *s = begin(state);
    unsigned source = send_first_chunk(s);
    for (int requests = 0; next_source(s) == source; requests++)
        assert_true(requests < 10);
    assert_asked_for(s, 50, 0);
}

/* ---- A member that has decided blocks, and cannot get their batches */

static void decide_values(stage *s, size_t count, const Qof__Value *first, const Qof__Value *others) {
    Qof__Blocks answer = QOF__BLOCKS__INIT;
    answer.blocks = qof_arena_alloc(&s->arena, count + 1, sizeof(Qof__Block *));
    answer.blocks[answer.n_blocks++] = with_value(s, block_on(s, NULL, 101), first);
    for (size_t i = 1; i <= count; i++) {
        Qof__Block *block = block_on(s, answer.blocks[i - 1], 101 + i);
        answer.blocks[answer.n_blocks++] = others ? with_value(s, block, others) : block;
    }
    answer.last = certificate_of(s, answer.blocks[count], PEERS);
    assert_tolerated(s, 1, MESSAGE(BLOCKS, blocks, &answer));
}

static void decide_without_batches(stage *s, size_t count) {
    decide_values(s, count, value_of(s, 0, (uint64_t[4]){0, 1}), NULL);
}

static void a_checkpoint_takes_no_decision_back(void **state) {
    stage *s = begin(state);
    uint64_t height = checkpoint(s, 0)->checkpoint->height;
    decide_without_batches(s, height + 2);
    restore(s, snapshot(s));
    assert_int_equal(status_of(s, 0).decided, height + 2);
    assert_int_equal(status_of(s, 0).applied, height + 2);
}

static void blocks_from_before_a_jump_are_not_served_for_the_heights_that_it_skipped(void **state) {
    stage *s = begin(state);
    decide_without_batches(s, 3);
    restore(s, snapshot(s));
    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = checkpoint(s, 0)->checkpoint->height - 1;
    assert_tolerated(s, 2, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
    assert_null(last_sent(s, 0, KIND(BLOCKS)));
    assert_int_equal(status_of(s, 0).log_certified, status_of(s, 0).log_end);
}

/* ---- Jumps of a channel */

#define REJOINS_AT 49
#define INCARNATION_AT(member) (CUT_AT(member) + TIP_BYTES)
/* After the cuts come the log's bytes and hash, and the counts of outputs and of positions. */
#define POSITIONS_AT (CUT_AT(MEMBERS) + 48)
#define WINDOW_AT (POSITIONS_AT + 16)

static void a_member_that_is_rejoining_jumps_over_its_own_old_batches(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    start_with_lost_disk(s, 0);
    tell(s, 1, last_sent(s, 1, KIND(PROGRESS)));
    Qof__Message *chunk = snapshot(s);
    qof_store_u64(chunk->snapshot_chunk->data.data + CUT_AT(0), 5);
    restore(s, chunk);
    assert_true(status_of(s, 0).rejoining);
}

static void a_fork_that_was_proven_before_a_rejoin_loses_its_proof_in_a_jump(void **state) {
    stage *s = begin(state);
    send_list_of_member_1(s, true);
    prove_what_is_held(s);
    Qof__Message *chunk = snapshot(s);
    uint8_t *data = chunk->snapshot_chunk->data.data;
    qof_store_u64(data + REJOINS_AT, 1);
    restore(s, chunk);
    assert_memory_equal(echoed_tip_of_member_1(s), data + CUT_AT(1), TIP_BYTES);
}

/* The request is for incarnation 2, so it counts for nothing where it is decided. */
static void a_request_from_before_a_jump_is_not_applied_after_it(void **state) {
    stage *s = begin(state);
    uint64_t height = checkpoint(s, 0)->checkpoint->height;
    Qof__Value *early = value_of(s, 0, (uint64_t[4]){0, 1});
    early->rejoin = request_of(s, 3, 2);
    decide_values(s, height + 1, early, value_of(s, 1, NULL));
    Qof__Message *chunk = snapshot(s);
    qof_store_u64(chunk->snapshot_chunk->data.data + REJOINS_AT, 1);
    qof_buf one = {0};
    qof_buf_put_u32(&one, 1);
    memcpy(chunk->snapshot_chunk->data.data + INCARNATION_AT(3), one.data, one.len);
    qof_buf_free(&one);
    restore(s, chunk);
    assert_int_equal(status_of(s, 0).applied, height + 1);
    assert_int_equal(status_of(s, 0).members[3].incarnation, 1);
}

static void a_cut_may_use_half_of_the_sequences_and_no_more(void **state) {
    stage *s = begin(state);
    Qof__Message *chunk = snapshot(s);
    qof_store_u64(chunk->snapshot_chunk->data.data + CUT_AT(2), QOF_MAX_SEQUENCE / 2 + 1);
    assert_snapshot_stops_the_member(s, chunk);
    crash(s, qof_only(0));
    begin_knowing_it_is_behind(s);
    qof_store_u64(chunk->snapshot_chunk->data.data + CUT_AT(2), QOF_MAX_SEQUENCE / 2);
    restore(s, chunk);
}

static void a_certified_snapshot_whose_transactions_do_not_parse_stops_the_member(void **state) {
    stage *s = begin(state);
    Qof__Message *chunk = snapshot(s);
    qof_store_u64(chunk->snapshot_chunk->data.data + WINDOW_AT, 65);
    assert_snapshot_stops_the_member(s, chunk);
}

/* All outputs before this checkpoint were dropped, so the log is no reason to wait. */
static void nothing_is_pruned_until_the_disk_has_the_fetched_checkpoint(void **state) {
    stage *s = begin(state);
    crash(s, qof_only(0));
    s->limits.retention_entries = 0;
    begin_knowing_it_is_behind(s);
    Qof__Message *chunk = snapshot(s);
    uint8_t *data = chunk->snapshot_chunk->data.data;
    uint64_t outputs = qof_read_u64(&(qof_reader){.rest = {data + WINDOW_AT, sizeof outputs}});
    for (uint64_t i = 0; i < outputs; i++)
        memset(data + WINDOW_AT + 8 + 36 * i + sizeof(qof_hash), 0, 4);
    qof_store_u64(data + POSITIONS_AT, 0);
    s->actors[0].disk_hangs = true;
    restore(s, chunk);
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 0);
    s->actors[0].disk_hangs = false;
    run_for(s, QOF_SECOND);
    assert_int_equal(s->actors[0].disk.tables[QOF_TABLE_CHECKPOINTS].count, 1);
}

/* ---- A checkpoint whose cut holds member 0's batch with "a", but which knows nothing of that entry */

static Qof__Message *begin_with_a_listed(void **state) {
    set_version(*state, QOF_FIRST_COMMITTEE_VERSION); /* so that a batch waits for no receipts */
    stage *s = begin(state);
    submit(s, 0, "a");
    run_for(s, 100 * QOF_MS);
    Qof__Message *chunk = snapshot(s);
    memcpy(chunk->snapshot_chunk->data.data + CUT_AT(0), last_sent(s, 0, KIND(ECHO))->echo->tips.data,
           TIP_BYTES);
    return chunk;
}

static void assert_newest_batch(const stage *s, uint64_t sequence, const char *tx) {
    const Qof__Batch *batch = last_sent(s, 0, KIND(BATCH))->batch;
    assert_int_equal(batch->sequence, sequence);
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    qof_list_entry entry = qof_batch_entry(qof_from_pb(batch->body), 0);
    assert_true(qof_hash_equal(&entry.id, &id));
}

static void an_own_entry_that_the_checkpoint_lacks_is_listed_again(void **state) {
    restore(*state, begin_with_a_listed(state));
    assert_newest_batch(*state, 2, "a");
}

static void it_is_listed_again_though_the_member_crashes_before_its_next_batch(void **state) {
    stage *s = *state;
    const Qof__Message *chunk = begin_with_a_listed(state);
    certify(s, chunk);
    unsigned source = next_source(s);
    submit(s, 0, "b"); /* its batch makes the next one wait */
    run_for(s, QOF_MS);
    say(s, source, qof_only(0), chunk);
    run_for(s, 3 * QOF_MS);
    assert_newest_batch(s, 2, "b");
    restart(s);
    assert_newest_batch(s, 3, "a");
}

/* Member 0 holds member 1's batches exactly as far as the checkpoint's cut, and jumps to it. Returns the
 * proof that it then serves for them. */
static const Qof__ChannelProof *proof_after_a_jump(stage *s, bool proven) {
    const uint8_t *tip = snapshot(s)->snapshot_chunk->data.data + CUT_AT(1);
    uint64_t cut = qof_read_u64(&(qof_reader){.rest = {tip, TIP_BYTES}});
    for (size_t i = 0, count = s->letters.count; i < count; i++) {
        const letter *sent = qof_deque_at(&s->letters, i);
        if (sent->from == 1 && sent->message->kind_case == KIND(BATCH) &&
            sent->message->batch->sequence <= cut)
            assert_tolerated(s, 1, sent->message);
    }
    if (proven)
        prove_what_is_held(s);
    restore(s, snapshot(s));
    Qof__FetchBatches request = QOF__FETCH_BATCHES__INIT;
    request.channel = 1;
    request.with_proof = true;
    assert_tolerated(s, 2, MESSAGE(FETCH_BATCHES, fetch_batches, &request));
    return last_sent(s, 0, KIND(BATCHES))->batches->proof;
}

static void a_proof_that_ends_at_the_cut_is_still_served_after_a_jump(void **state) {
    assert_non_null(proof_after_a_jump(begin(state), true));
}

static void batches_that_only_a_checkpoint_proves_are_served_with_no_proof(void **state) {
    assert_null(proof_after_a_jump(begin(state), false));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_checkpoint_with_one_signer_is_not_fetched),
        STORY(each_signature_on_a_checkpoint_must_be_good),
        STORY(a_signer_of_a_checkpoint_must_be_a_member),
        STORY(the_signatures_cover_the_height),
        STORY(the_signatures_cover_the_size),
        STORY(the_signatures_cover_the_hash),
        STORY(an_older_checkpoint_does_not_displace_a_newer_one),
        STORY(a_snapshot_must_have_the_certified_hash),
        STORY(a_chunk_must_have_the_size_that_is_due),
        STORY(a_chunk_of_another_checkpoint_is_ignored),
        STORY(a_chunk_out_of_order_is_ignored),
        STORY(a_chunk_from_a_member_that_was_not_asked_is_ignored),
        STORY(a_snapshot_is_restored_once),
        STORY(a_certified_snapshot_of_an_unknown_version_stops_the_member),
        STORY(a_member_stops_when_the_checkpoint_holds_own_batches_that_it_lacks),
        STORY(what_was_echoed_beyond_the_checkpoint_stays_echoed),
        STORY(a_fork_that_the_checkpoint_shows_to_have_lost_is_left),
        STORY(a_member_that_rejoins_by_a_checkpoint_waits_for_a_later_certificate),
        STORY(only_its_source_can_make_a_download_start_again),
        STORY(chunks_of_two_sources_are_never_mixed),
        STORY(a_checkpoint_takes_no_decision_back),
        STORY(blocks_from_before_a_jump_are_not_served_for_the_heights_that_it_skipped),
        STORY(a_member_that_is_rejoining_jumps_over_its_own_old_batches),
        STORY(a_fork_that_was_proven_before_a_rejoin_loses_its_proof_in_a_jump),
        STORY(a_request_from_before_a_jump_is_not_applied_after_it),
        STORY(a_cut_may_use_half_of_the_sequences_and_no_more),
        STORY(a_certified_snapshot_whose_transactions_do_not_parse_stops_the_member),
        STORY(nothing_is_pruned_until_the_disk_has_the_fetched_checkpoint),
        STORY(an_own_entry_that_the_checkpoint_lacks_is_listed_again),
        STORY(it_is_listed_again_though_the_member_crashes_before_its_next_batch),
        STORY(a_proof_that_ends_at_the_cut_is_still_served_after_a_jump),
        STORY(batches_that_only_a_checkpoint_proves_are_served_with_no_proof),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
