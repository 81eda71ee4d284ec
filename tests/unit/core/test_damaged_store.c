/* A member whose store has one damaged record must not start: it could contradict what it has signed. */
#include "tests/unit/core/forge.h"

#include "qof/core/io/records.h"
#include "qof/core/state.h"
#include "store.pb-c.h"

static bool is_echo(const letter *sent) {
    return sent->message->kind_case == KIND(ECHO);
}

/* Member 0 has a checkpoint, a round after it, an undecided block, and a batch of its own beyond the cut. */
static stage *begin(void **state) {
    stage *s = *state;
    set_window(s, 64);
    start(s, EVERYONE);
    for (unsigned i = 0; i < 5; i++) {
        submit_many(s, 0, i, i + 1);
        run_until_silent(s);
    }
    assert_true(status_of(s, 0).checkpoint && status_of(s, 0).applied > status_of(s, 0).checkpoint);
    s->loses = is_echo;
    submit(s, 0, "last");
    run_for(s, 100 * QOF_MS);
    crash(s, EVERYONE);
    return s;
}

static qof_disk disk_of(stage *s) {
    disk_crash(&s->actors[0].disk);
    return disk_open(&s->actors[0].disk);
}

static uint64_t last_key(stage *s, qof_table table) {
    qof_disk disk = disk_of(s);
    qof_record record;
    assert_true(disk.last(disk.context, table, &record));
    return record.key;
}

static field stored(stage *s, qof_table table, uint64_t key) {
    qof_disk disk = disk_of(s);
    qof_bytes value;
    assert_true(qof_disk_get(&disk, table, key, &value));
    return field_of(s, value);
}

static void *stored_message(stage *s, qof_table table, uint64_t key, const ProtobufCMessageDescriptor *type) {
    return qof_unpack(&s->arena, type, qof_from_pb(stored(s, table, key)), SIZE_MAX);
}

/* An empty value erases the record. */
static void store(stage *s, qof_table table, uint64_t key, field value) {
    disk_tamper(&s->actors[0].disk, table, key, qof_from_pb(value));
}

static void assert_does_not_start(stage *s, const char *record) {
    qof_error error;
    s->actors[0].may_stop = true;
    assert_false(try_start(s, 0, &error));
    disk_crash(&s->actors[0].disk);
    assert_int_equal(error.code, QOF_DAMAGED);
    if (!strstr(error.message, record))
        fail_msg("\"%s\" does not name %s", error.message, record);
}

/* With this value in place of the record, member 0 does not start. With the record as it was, it does. */
static void assert_damaged(stage *s, qof_table table, uint64_t key, field value, const char *record) {
    field original = stored(s, table, key);
    store(s, table, key, value);
    assert_does_not_start(s, record);
    store(s, table, key, original);
    start(s, qof_only(0));
    crash(s, qof_only(0));
}

static void assert_cut_short(stage *s, qof_table table, uint64_t key, const char *record) {
    field value = stored(s, table, key);
    value.len--;
    assert_damaged(s, table, key, value, record);
}

static void assert_altered(stage *s, qof_table table, uint64_t key, size_t offset, const char *record) {
    field value = stored(s, table, key);
    value.data[offset] ^= 1;
    assert_damaged(s, table, key, value, record);
}

static void the_safety_state_must_be_whole_and_its_certificates_must_hold(void **state) {
    stage *s = begin(state);
    assert_cut_short(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, "qof.Safety");
    Qof__Safety *safety = stored_message(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, &qof__safety__descriptor);
    safety->progress->timeouts = timeouts_of(s, 99, peers(2), 0);
    assert_damaged(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, packed(s, &safety->base), "votes");
    safety->progress->timeouts = NULL;
    corrupt(safety->progress->high->signatures);
    assert_damaged(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, packed(s, &safety->base), "votes");
    safety->progress->high = NULL;
    assert_damaged(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, packed(s, &safety->base), "votes");
    safety->progress = NULL;
    assert_damaged(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, packed(s, &safety->base), "votes");
}

static void blocks_must_be_whole_and_in_their_places(void **state) {
    stage *s = begin(state);
    Qof__Root *root = stored_message(s, QOF_TABLE_STATE, QOF_STATE_ROOT, &qof__root__descriptor);
    root->block.len--;
    assert_damaged(s, QOF_TABLE_STATE, QOF_STATE_ROOT, packed(s, &root->base), "the last decided block");

    uint64_t undecided = last_key(s, QOF_TABLE_PROPOSALS);
    assert_cut_short(s, QOF_TABLE_PROPOSALS, undecided, "an undecided block");
    assert_damaged(s, QOF_TABLE_PROPOSALS, undecided, stored(s, QOF_TABLE_PROPOSALS, root->view),
                   "an undecided block");
    assert_cut_short(s, QOF_TABLE_PROPOSALS, root->view, "a decided block");
    assert_damaged(s, QOF_TABLE_PROPOSALS, root->view, stored(s, QOF_TABLE_PROPOSALS, undecided),
                   "a decided block");
    assert_damaged(s, QOF_TABLE_PROPOSALS, root->view, (field){0}, "a round that the log holds");
    Qof__Block *block = stored_message(s, QOF_TABLE_PROPOSALS, root->view, &qof__block__descriptor);
    block->value = field_of(s, qof_bytes_of_text("no value"));
    assert_damaged(s, QOF_TABLE_PROPOSALS, root->view, packed(s, &block->base), "a decided value");
    assert_cut_short(s, QOF_TABLE_BLOCKS, root->height, "a number");
    assert_damaged(s, QOF_TABLE_BLOCKS, root->height, (field){0}, "a round that the log holds");
}

static void a_batch_must_have_its_hash(void **state) {
    stage *s = begin(state);
    uint64_t key = last_key(s, QOF_TABLE_BATCHES);
    assert_altered(s, QOF_TABLE_BATCHES, key, 10, "a batch is");
    assert_cut_short(s, QOF_TABLE_BATCH_HASHES, key, "a batch's hash");
    assert_damaged(s, QOF_TABLE_BATCH_HASHES, key, (field){0}, "a batch's hash");
    assert_damaged(s, QOF_TABLE_BATCHES, key, (field){0}, "a channel's proof");
}

static void assert_proof_damaged(stage *s, const Qof__StoredProof *proof) {
    assert_damaged(s, QOF_TABLE_PROOFS, 1, packed(s, &proof->base), "a channel's proof");
}

static void a_proof_must_fit_its_channel_and_have_its_echoes(void **state) {
    stage *s = begin(state);
    const Qof__StoredProof *good = stored_message(s, QOF_TABLE_PROOFS, 1, &qof__stored_proof__descriptor);
    Qof__StoredProof proof = *good;
    proof.sequence = 0;
    assert_proof_damaged(s, &proof);
    proof.sequence = 99;
    assert_proof_damaged(s, &proof);
    proof = *good;
    proof.tail = field_of(s, qof_bytes_of_text("no hash"));
    assert_proof_damaged(s, &proof);
    proof.tail.len = (2 * 65536 + 1) * sizeof(qof_hash);
    proof.tail.data = memset(qof_arena_alloc(&s->arena, proof.tail.len, 1), 0, proof.tail.len);
    assert_proof_damaged(s, &proof);
    proof = *good;
    uint64_t key = good->echoes[0];
    proof.echoes = (uint64_t[]){key, key, key, key, key};
    proof.n_echoes = 5;
    assert_proof_damaged(s, &proof);
    assert_damaged(s, QOF_TABLE_ECHOES, key, (field){0}, "a channel's proof");
}

static void the_log_must_be_what_the_rounds_give(void **state) {
    stage *s = begin(state);
    uint64_t last = last_key(s, QOF_TABLE_LOG);
    assert_altered(s, QOF_TABLE_LOG, last, 0, "a log entry");
    assert_altered(s, QOF_TABLE_LOG, last, sizeof(qof_hash), "a log entry");
    assert_cut_short(s, QOF_TABLE_LOG, last, "a log entry");
    assert_damaged(s, QOF_TABLE_LOG, last, (field){0}, "the end of the log");
}

static void assert_unreadable(stage *s, qof_table table, uint64_t key, field value) {
    field original = stored(s, table, key);
    store(s, table, key, value);
    s->actors[0].may_stop = true;
    start(s, qof_only(0));
    qof_stretch stretch;
    qof_error error;
    assert_false(qof_core_read(s->actors[0].core, 0, 1, SIZE_MAX, &stretch, &error));
    assert_int_equal(error.code, QOF_DAMAGED);
    crash(s, qof_only(0));
    store(s, table, key, original);
}

static void a_damaged_entry_is_not_served(void **state) {
    stage *s = begin(state);
    qof_log_record record;
    assert_true(qof_log_record_decode(&record, qof_from_pb(stored(s, QOF_TABLE_LOG, 0))));
    field tx = stored(s, QOF_TABLE_TXS, record.tx_key), certificate = stored(s, QOF_TABLE_CERTIFICATES, 1);
    assert_unreadable(s, QOF_TABLE_TXS, record.tx_key, (field){0});
    assert_unreadable(s, QOF_TABLE_TXS, record.tx_key, (field){tx.len - 1, tx.data});
    assert_unreadable(s, QOF_TABLE_TXS, record.tx_key, (field){1, tx.data});
    assert_unreadable(s, QOF_TABLE_LOG, 0, (field){1, tx.data});
    tx.data[0] ^= 1;
    assert_unreadable(s, QOF_TABLE_TXS, record.tx_key, tx);
    assert_unreadable(s, QOF_TABLE_CERTIFICATES, 1, (field){certificate.len - 1, certificate.data});
    start(s, qof_only(0));
    assert_logs(s, qof_only(0), "t0 t1 t2 t3 t4");
}

static void a_checkpoint_must_be_whole_and_its_snapshot_must_have_its_hash(void **state) {
    stage *s = begin(state);
    uint64_t height = last_key(s, QOF_TABLE_CHECKPOINTS);
    assert_altered(s, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(height, 0), 9, "the newest snapshot");
    assert_damaged(s, QOF_TABLE_SNAPSHOTS, qof_snapshot_key(height, 0), (field){0}, "the newest snapshot");
    assert_cut_short(s, QOF_TABLE_CHECKPOINTS, height, "a checkpoint");
    assert_damaged(s, QOF_TABLE_CHECKPOINTS, height, stored(s, QOF_TABLE_CHECKPOINTS, 0), "a checkpoint");
    Qof__Mark *mark = stored_message(s, QOF_TABLE_CHECKPOINTS, height, &qof__mark__descriptor);
    size_t *lengths[] = {&mark->n_cut, &mark->checkpoint->hash.len, &mark->checkpoint->signatures.len};
    for (size_t i = 0; i < QOF_COUNT(lengths); i++) {
        --*lengths[i];
        assert_damaged(s, QOF_TABLE_CHECKPOINTS, height, packed(s, &mark->base), "a checkpoint");
        ++*lengths[i];
    }
    mark->checkpoint = NULL;
    assert_damaged(s, QOF_TABLE_CHECKPOINTS, height, packed(s, &mark->base), "a checkpoint");
    store(s, QOF_TABLE_CHECKPOINTS, 0, (field){0});
    assert_damaged(s, QOF_TABLE_CHECKPOINTS, height, (field){0}, "every checkpoint");
}

static void an_entry_that_is_missing_is_not_made_up(void **state) {
    stage *s = begin(state);
    store(s, QOF_TABLE_LOG, 1, (field){0});
    start(s, qof_only(0));
    assert_logs(s, qof_only(0), "t0");
}

static void a_snapshot_that_has_its_hash_must_still_parse(void **state) {
    stage *s = begin(state);
    uint64_t height = last_key(s, QOF_TABLE_CHECKPOINTS), key = qof_snapshot_key(height, 0);
    field snapshot = stored(s, QOF_TABLE_SNAPSHOTS, key);
    snapshot.data[0] = 99;
    qof_hash hash = qof_sha256(qof_from_pb(snapshot));
    Qof__Mark *mark = stored_message(s, QOF_TABLE_CHECKPOINTS, height, &qof__mark__descriptor);
    mark->checkpoint->hash = QOF_PB_OF(hash);
    store(s, QOF_TABLE_SNAPSHOTS, key, snapshot);
    store(s, QOF_TABLE_CHECKPOINTS, height, packed(s, &mark->base));
    assert_does_not_start(s, "the newest snapshot");
}

/* It would send another batch with that sequence. */
static void a_member_must_have_its_own_batches_that_are_proven(void **state) {
    stage *s = begin(state);
    Qof__StoredProof *proof = stored_message(s, QOF_TABLE_PROOFS, 0, &qof__stored_proof__descriptor);
    store(s, QOF_TABLE_BATCHES, qof_batch_key(0, ++proof->sequence), (field){0});
    store(s, QOF_TABLE_PROOFS, 0, packed(s, &proof->base));
    assert_does_not_start(s, "a channel's proof");
}

static void a_stored_batch_that_has_its_hash_must_still_have_an_entry(void **state) {
    stage *s = begin(state);
    uint64_t key = last_key(s, QOF_TABLE_BATCHES);
    field body = field_of(s, qof_bytes_of_text("no entry"));
    qof_hash hash = qof_sha256(qof_from_pb(body));
    store(s, QOF_TABLE_BATCHES, key, body);
    store(s, QOF_TABLE_BATCH_HASHES, key, QOF_PB_OF(hash));
    assert_does_not_start(s, "a batch is");
}

static void a_checkpoint_at_the_last_key_is_damage(void **state) {
    stage *s = begin(state);
    Qof__Mark *mark = stored_message(s, QOF_TABLE_CHECKPOINTS, 0, &qof__mark__descriptor);
    mark->checkpoint->height = UINT64_MAX;
    store(s, QOF_TABLE_CHECKPOINTS, UINT64_MAX, packed(s, &mark->base));
    assert_does_not_start(s, "a checkpoint");
}

static void a_block_at_the_last_key_is_damage(void **state) {
    stage *s = begin(state);
    store(s, QOF_TABLE_PROPOSALS, UINT64_MAX, field_of(s, qof_bytes_of_text("no block")));
    assert_does_not_start(s, "an undecided block");
}

static void a_batch_that_leaves_the_disk_after_the_start_stops_the_member(void **state) {
    stage *s = begin(state);
    uint64_t sequence = last_sent(s, 0, KIND(BATCH))->batch->sequence;
    size_t before = count_sent(s, 0, KIND(BATCH));
    start(s, qof_only(0));
    store(s, QOF_TABLE_BATCHES, qof_batch_key(0, sequence), (field){0});
    s->actors[0].may_stop = true;
    set_link(s, qof_only(0), 1, true);
    run_for(s, 10 * QOF_MS);
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
    assert_int_equal(count_sent(s, 0, KIND(BATCH)), before);
}

static void a_proof_is_not_served_with_a_hash_that_is_missing_or_short(void **state) {
    stage *s = begin(state);
    field hash = stored(s, QOF_TABLE_BATCH_HASHES, qof_batch_key(0, 2));
    start(s, qof_only(0));
    set_link(s, qof_only(0), 1, true);
    Qof__FetchBatches request = QOF__FETCH_BATCHES__INIT;
    request.with_proof = true;
    const size_t lengths[] = {0, hash.len - 1, hash.len};
    for (size_t i = 0; i < QOF_COUNT(lengths); i++) {
        store(s, QOF_TABLE_BATCH_HASHES, qof_batch_key(0, 2), (field){lengths[i], hash.data});
        assert_tolerated(s, 1, MESSAGE(FETCH_BATCHES, fetch_batches, &request));
        assert_int_equal(last_sent(s, 0, KIND(BATCHES))->batches->proof != NULL, lengths[i] == hash.len);
    }
}

static void a_failure_at_the_last_key_is_ignored(void **state) {
    stage *s = begin(state);
    store(s, QOF_TABLE_FAILURES, UINT64_MAX, field_of(s, qof_bytes_of_text("x")));
    start(s, qof_only(0));
    assert_int_equal(lookup(s, 0, "t0").state, QOF_TX_COMMITTED);
}

static void a_damaged_block_from_before_the_checkpoint_is_not_served(void **state) {
    stage *s = begin(state);
    uint64_t view = qof_read_u64(&(qof_reader){.rest = qof_from_pb(stored(s, QOF_TABLE_BLOCKS, 1))});
    Qof__Block *orphan = stored_message(s, QOF_TABLE_PROPOSALS, view, &qof__block__descriptor);
    orphan->parent = NULL;
    const field values[] = {field_of(s, qof_bytes_of_text("no block")), packed(s, &orphan->base),
                            stored(s, QOF_TABLE_PROPOSALS, view)};
    start(s, qof_only(0));
    set_link(s, qof_only(0), 1, true);
    Qof__FetchBlocks request = QOF__FETCH_BLOCKS__INIT;
    request.height = 1;
    size_t before = count_sent(s, 0, KIND(BLOCKS));
    for (size_t i = 0; i < QOF_COUNT(values); i++) {
        store(s, QOF_TABLE_PROPOSALS, view, values[i]);
        assert_tolerated(s, 1, MESSAGE(FETCH_BLOCKS, fetch_blocks, &request));
        assert_int_equal(count_sent(s, 0, KIND(BLOCKS)) - before, i == 2);
    }
}

/* ---- The limits of single records */

static bool tx_record_decodes(stage *s, size_t size, size_t cut_to) {
    qof_tx_record record = {.tx = {memset(qof_arena_alloc(&s->arena, size + 1, 1), 0, size), size}};
    s->text.len = 0;
    qof_tx_record_encode(&record, &s->text);
    return qof_tx_record_decode(&record, (qof_bytes){s->text.data, QOF_MIN(s->text.len, cut_to)});
}

static bool log_record_decodes(stage *s, uint32_t size) {
    qof_log_record record = {.entry.size = size};
    s->text.len = 0;
    qof_log_record_encode(&record, &s->text);
    return qof_log_record_decode(&record, qof_buf_bytes(&s->text));
}

static void a_stored_transaction_has_a_size_that_could_be_admitted(void **state) {
    stage *s = *state;
    assert_false(tx_record_decodes(s, 0, SIZE_MAX));
    assert_true(tx_record_decodes(s, 1, SIZE_MAX));
    assert_false(tx_record_decodes(s, 1, sizeof(qof_hash) + 1));
    assert_true(tx_record_decodes(s, QOF_MAX_TX_BYTES, SIZE_MAX));
    assert_false(tx_record_decodes(s, QOF_MAX_TX_BYTES + 1, SIZE_MAX));
    assert_true(log_record_decodes(s, QOF_MAX_TX_BYTES));
    assert_false(log_record_decodes(s, QOF_MAX_TX_BYTES + 1));
}

static void a_member_that_finds_damage_applies_no_round(void **state) {
    stage *s = begin(state);
    unsigned rounds = s->actors[0].events[QOF_EVENT_ROUND];
    store(s, QOF_TABLE_STATE, QOF_STATE_SAFETY, field_of(s, qof_bytes_of_text("\xff")));
    assert_does_not_start(s, "qof.Safety");
    assert_int_equal(s->actors[0].events[QOF_EVENT_ROUND], rounds);
    assert_int_equal(s->actors[0].disk.writes.count, 0);
}

static void an_empty_transaction_is_not_served_even_if_its_entry_agrees(void **state) {
    stage *s = begin(state);
    qof_log_record record;
    assert_true(qof_log_record_decode(&record, qof_from_pb(stored(s, QOF_TABLE_LOG, 0))));
    field tx = stored(s, QOF_TABLE_TXS, record.tx_key);
    tx.len -= record.entry.size;
    record.entry.size = 0;
    s->text.len = 0;
    qof_log_record_encode(&record, &s->text);
    store(s, QOF_TABLE_LOG, 0, qof_to_pb(qof_buf_bytes(&s->text)));
    assert_unreadable(s, QOF_TABLE_TXS, record.tx_key, tx);
}

static void an_entry_whose_transaction_has_left_the_disk_is_not_read_for_a_peer(void **state) {
    stage *s = begin(state);
    qof_log_record record;
    assert_true(qof_log_record_decode(&record, qof_from_pb(stored(s, QOF_TABLE_LOG, 0))));
    start(s, qof_only(0));
    assert_true(qof_log_entry(&s->actors[0].core->log, 0, &record.entry));
    store(s, QOF_TABLE_TXS, record.tx_key, (field){0});
    s->actors[0].may_stop = true;
    assert_false(qof_log_entry(&s->actors[0].core->log, 0, &record.entry));
    assert_int_equal(s->actors[0].events[QOF_EVENT_FATAL], 1);
}

static void entries_whose_certificate_has_left_the_disk_are_not_served(void **state) {
    stage *s = begin(state);
    start(s, qof_only(0));
    store(s, QOF_TABLE_CERTIFICATES, 5, (field){0});
    assert_logs(s, qof_only(0), "t0 t1 t2 t3");
    qof_stretch stretch;
    qof_error error;
    assert_false(qof_core_read(s->actors[0].core, 4, 1, SIZE_MAX, &stretch, &error));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(the_safety_state_must_be_whole_and_its_certificates_must_hold),
        STORY(blocks_must_be_whole_and_in_their_places),
        STORY(a_batch_must_have_its_hash),
        STORY(a_proof_must_fit_its_channel_and_have_its_echoes),
        STORY(the_log_must_be_what_the_rounds_give),
        STORY(a_damaged_entry_is_not_served),
        STORY(a_checkpoint_must_be_whole_and_its_snapshot_must_have_its_hash),
        STORY(an_entry_that_is_missing_is_not_made_up),
        STORY(a_snapshot_that_has_its_hash_must_still_parse),
        STORY(a_member_must_have_its_own_batches_that_are_proven),
        STORY(a_stored_batch_that_has_its_hash_must_still_have_an_entry),
        STORY(a_checkpoint_at_the_last_key_is_damage),
        STORY(a_block_at_the_last_key_is_damage),
        STORY(a_batch_that_leaves_the_disk_after_the_start_stops_the_member),
        STORY(a_proof_is_not_served_with_a_hash_that_is_missing_or_short),
        STORY(a_failure_at_the_last_key_is_ignored),
        STORY(a_damaged_block_from_before_the_checkpoint_is_not_served),
        STORY(a_stored_transaction_has_a_size_that_could_be_admitted),
        STORY(a_member_that_finds_damage_applies_no_round),
        STORY(an_empty_transaction_is_not_served_even_if_its_entry_agrees),
        STORY(an_entry_whose_transaction_has_left_the_disk_is_not_read_for_a_peer),
        STORY(entries_whose_certificate_has_left_the_disk_are_not_served),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
