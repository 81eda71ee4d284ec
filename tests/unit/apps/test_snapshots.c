#include "apps/state.h"
#include "tests/unit/apps/driver.h"

#define ACCEPT ABCI__APPLY_SNAPSHOT_CHUNK_RESPONSE__RESULT__ACCEPT
#define REJECT ABCI__APPLY_SNAPSHOT_CHUNK_RESPONSE__RESULT__REJECT_SNAPSHOT

typedef struct fixture {
    driver *source, *joiner;
    Abci__Snapshot *snapshot; /* of height 10, which the source has left behind */
    qof_hash app_hash;
} fixture;

static Abci__ListSnapshotsResponse *list(driver *d) {
    Abci__Empty empty = ABCI__EMPTY__INIT;
    return driver_call(d, ABCI__REQUEST__VALUE_LIST_SNAPSHOTS, &empty)->list_snapshots;
}

static ProtobufCBinaryData load(driver *d, uint64_t height, uint32_t index) {
    Abci__LoadSnapshotChunkRequest request = ABCI__LOAD_SNAPSHOT_CHUNK_REQUEST__INIT;
    request.height = height;
    request.format = 1;
    request.chunk = index;
    return driver_call(d, ABCI__REQUEST__VALUE_LOAD_SNAPSHOT_CHUNK, &request)->load_snapshot_chunk->chunk;
}

static unsigned offer(const fixture *f) {
    Abci__OfferSnapshotRequest request = ABCI__OFFER_SNAPSHOT_REQUEST__INIT;
    request.snapshot = f->snapshot;
    request.app_hash = QOF_PB_OF(f->app_hash);
    return driver_call(f->joiner, ABCI__REQUEST__VALUE_OFFER_SNAPSHOT, &request)->offer_snapshot->result;
}

static unsigned apply(const fixture *f, uint32_t index, ProtobufCBinaryData chunk) {
    Abci__ApplySnapshotChunkRequest request = ABCI__APPLY_SNAPSHOT_CHUNK_REQUEST__INIT;
    request.index = index;
    request.chunk = chunk;
    return driver_call(f->joiner, ABCI__REQUEST__VALUE_APPLY_SNAPSHOT_CHUNK, &request)
        ->apply_snapshot_chunk->result;
}

/* Offers the snapshot, and applies all but its last chunk, which it returns. */
static ProtobufCBinaryData almost_restore(const fixture *f) {
    assert_int_equal(offer(f), ABCI__OFFER_SNAPSHOT_RESPONSE__RESULT__ACCEPT);
    for (uint32_t i = 0; i + 1 < f->snapshot->chunks; i++)
        assert_int_equal(apply(f, i, load(f->source, f->snapshot->height, i)), ACCEPT);
    return load(f->source, f->snapshot->height, f->snapshot->chunks - 1);
}

static void run_block(driver *d) {
    char *large = qof_format("large%d=%0500000d", (int)(d->height % 7), (int)d->height);
    char *counter = qof_format("height=%d", (int)d->height + 1);
    RUN(d, large, counter);
    free(counter);
    free(large);
}

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->source = driver_new("kvstore");
    f->joiner = driver_new("kvstore");
    while (f->source->height < 20) {
        run_block(f->source);
        if (f->source->height == 10)
            f->app_hash = f->source->app_hash;
    }
    driver_restart(f->source);
    Abci__ListSnapshotsResponse *listed = list(f->source);
    assert_int_equal(listed->n_snapshots, 2);
    f->snapshot = listed->snapshots[1];
    assert_int_equal(f->snapshot->chunks, 3);
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    driver_free(f->joiner);
    driver_free(f->source);
    free(f);
    return 0;
}

static void a_joiner_restores_an_earlier_height_and_catches_up(void **state) {
    fixture *f = *state;
    assert_int_equal(apply(f, 2, almost_restore(f)), ACCEPT);
    driver_restart(f->joiner);
    assert_string_equal(driver_query(f->joiner, "", "height"), "10");
    while (f->joiner->height < 20)
        run_block(f->joiner);
    assert_true(qof_hash_equal(&f->joiner->app_hash, &f->source->app_hash));
    /* Its records lie elsewhere, so its chunks must not be mixed with the source's. */
    assert_memory_not_equal(list(f->joiner)->snapshots[0]->hash.data,
                            list(f->source)->snapshots[0]->hash.data, 32);
}

static void a_false_snapshot_leaves_nothing_behind(void **state) {
    fixture *f = *state;
    ProtobufCBinaryData last = almost_restore(f);
    last.data[last.len - 1] ^= 1;
    assert_int_equal(apply(f, 2, last), REJECT);
    assert_null(driver_query(f->joiner, "", "large3"));
    last = almost_restore(f);
    last.len--;
    assert_int_equal(apply(f, 2, last), REJECT);
    assert_int_equal(apply(f, 2, almost_restore(f)), ACCEPT);
    f->snapshot->format = 2;
    assert_int_equal(offer(f), ABCI__OFFER_SNAPSHOT_RESPONSE__RESULT__REJECT_FORMAT);
}

static void half_a_snapshot_is_gone_after_a_restart(void **state) {
    fixture *f = *state;
    almost_restore(f);
    assert_non_null(driver_query(f->joiner, "", "large3"));
    driver_restart(f->joiner);
    assert_int_equal(f->joiner->height, 0);
    assert_null(driver_query(f->joiner, "", "large3"));
}

static void a_chunk_that_is_not_kept_is_empty(void **state) {
    fixture *f = *state;
    assert_int_equal(load(f->source, 11, 0).len, 0);
    assert_int_equal(load(f->source, 10, 3).len, 0);
    assert_int_equal(load(f->source, UINT64_MAX, 0).len, 0);
}

static void write_at(abci_state *kept, uint64_t height, const char *key, const char *value) {
    abci_state_put(kept, qof_bytes_of_text(key), qof_bytes_of_text(value));
    abci_state_commit(kept, height);
}

static void pruning_keeps_just_what_the_snapshots_need(void **state) {
    (void)state;
    driver *d = driver_new("kvstore");
    driver_stop(d);
    abci_state *kept = abci_state_open(d->folder, "kvstore", &d->error);
    write_at(kept, 10, "a", "pruned");
    write_at(kept, 20, "b", "never replaced");
    write_at(kept, 1000, "a", "current at 1000");
    write_at(kept, 1001, "a", "newer");
    write_at(kept, ABCI_SNAPSHOT_HEIGHTS + 1000, "c", "newest");
    abci_record oldest;
    assert_true(abci_records_seek(abci_state_records(kept), 0, &oldest));
    assert_true(qof_bytes_equal(oldest.key, qof_bytes_of_text("b")));
    abci_state_close(kept);

    driver_restart(d);
    assert_int_equal(list(d)->n_snapshots, 2);
    assert_string_equal(driver_text(d, load(d, 1000, 0)), "\1\1b\16never replaced\1a\17current at 1000");
    assert_string_equal(driver_query(d, "", "a"), "newer");
    driver_free(d);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_joiner_restores_an_earlier_height_and_catches_up, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_false_snapshot_leaves_nothing_behind, set_up, tear_down),
        cmocka_unit_test_setup_teardown(half_a_snapshot_is_gone_after_a_restart, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_chunk_that_is_not_kept_is_empty, set_up, tear_down),
        cmocka_unit_test(pruning_keeps_just_what_the_snapshots_need),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
