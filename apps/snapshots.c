#include "apps/snapshots.h"

#define SNAPSHOT_FORMAT 1
#define MAX_LISTED 10 /* CometBFT passes on no more */
/* A chunk is this, and at most one record more: well under the 16 MB that CometBFT takes. */
#define CHUNK_ADDRESSES (2 * QOF_MIB)

static uint32_t chunk_count(const abci_mark *mark) {
    return (uint32_t)(mark->end / CHUNK_ADDRESSES + 1);
}

/* CometBFT mixes the chunks of peers whose snapshots have the same hash, so the hash covers the layout. */
static Abci__Snapshot *describe(const abci_app_call *call, const abci_mark *mark) {
    const qof_bytes parts[] = {QOF_BYTES_OF(mark->app_hash), QOF_BYTES_OF(mark->layout)};
    qof_hash hash = qof_sha256_parts(parts, QOF_COUNT(parts));
    Abci__Snapshot *snapshot = abci_app_call_new(call, &abci__snapshot__descriptor);
    snapshot->height = mark->height;
    snapshot->format = SNAPSHOT_FORMAT;
    snapshot->chunks = chunk_count(mark);
    snapshot->hash = qof_to_pb(abci_app_call_copy(call, QOF_BYTES_OF(hash)));
    return snapshot;
}

Abci__ListSnapshotsResponse *abci_snapshots_list(const abci_app_call *call) {
    Abci__ListSnapshotsResponse *list = abci_app_call_new(call, &abci__list_snapshots_response__descriptor);
    list->snapshots = qof_arena_alloc(call->arena, MAX_LISTED, sizeof(Abci__Snapshot *));
    abci_mark mark = {.height = UINT64_MAX};
    while (list->n_snapshots < MAX_LISTED &&
           abci_records_find_mark(abci_state_records(call->state), mark.height - 1, &mark))
        list->snapshots[list->n_snapshots++] = describe(call, &mark);
    return list;
}

/* The format byte in front also keeps a chunk from being empty, which to CometBFT means missing. */
static void write_chunk(abci_records *records, const abci_mark *mark, uint32_t index, qof_buf *chunk) {
    uint64_t start = (uint64_t)index * CHUNK_ADDRESSES;
    uint64_t end = QOF_MIN(start + CHUNK_ADDRESSES, mark->end);
    abci_record record;
    qof_buf_put_u8(chunk, SNAPSHOT_FORMAT);
    for (; abci_records_seek(records, start, &record) && record.address < end; start = record.address + 1) {
        if (!abci_records_replaced_by(records, record.address, mark->height))
            abci_record_encode(chunk, record.key, record.value);
    }
}

Abci__LoadSnapshotChunkResponse *abci_snapshots_load(const abci_app_call *call,
                                                     const Abci__LoadSnapshotChunkRequest *request) {
    Abci__LoadSnapshotChunkResponse *response =
        abci_app_call_new(call, &abci__load_snapshot_chunk_response__descriptor);
    abci_records *records = abci_state_records(call->state);
    abci_mark mark;
    if (request->format != SNAPSHOT_FORMAT || !abci_records_find_mark(records, request->height, &mark) ||
        mark.height != request->height || request->chunk >= chunk_count(&mark))
        return response;
    qof_buf chunk = {0};
    write_chunk(records, &mark, request->chunk, &chunk);
    response->chunk = qof_to_pb(abci_app_call_copy(call, qof_buf_bytes(&chunk)));
    qof_buf_free(&chunk);
    return response;
}

static Abci__OfferSnapshotResponse__Result consider(abci_state *state, abci_restore *restore,
                                                    const Abci__OfferSnapshotRequest *request) {
    const Abci__Snapshot *snapshot = request->snapshot;
    qof_hash app_hash;
    if (snapshot && snapshot->format != SNAPSHOT_FORMAT)
        return ABCI__OFFER_SNAPSHOT_RESPONSE__RESULT__REJECT_FORMAT;
    if (!snapshot || snapshot->height == 0 || snapshot->chunks == 0 ||
        !QOF_PB_INTO(app_hash, request->app_hash))
        return ABCI__OFFER_SNAPSHOT_RESPONSE__RESULT__REJECT;
    *restore = (abci_restore){.height = snapshot->height, .chunks = snapshot->chunks, .app_hash = app_hash};
    abci_state_clear(state);
    return ABCI__OFFER_SNAPSHOT_RESPONSE__RESULT__ACCEPT;
}

Abci__OfferSnapshotResponse *abci_snapshots_offer(const abci_app_call *call, abci_restore *restore,
                                                  const Abci__OfferSnapshotRequest *request) {
    Abci__OfferSnapshotResponse *response =
        abci_app_call_new(call, &abci__offer_snapshot_response__descriptor);
    response->result = consider(call->state, restore, request);
    return response;
}

static bool stage_chunk(abci_state *state, qof_bytes chunk) {
    qof_reader reader = {.rest = chunk};
    if (qof_read_u8(&reader) != SNAPSHOT_FORMAT)
        return false;
    while (reader.rest.len && !reader.failed) {
        abci_record record;
        abci_record_decode(&reader, &record);
        abci_state_put(state, record.key, record.value);
    }
    return !reader.failed;
}

static bool restore_chunk(abci_state *state, abci_restore *restore, uint32_t index, qof_bytes chunk) {
    QOF_ASSERT(restore->applied < restore->chunks);
    if (index != restore->applied || !stage_chunk(state, chunk))
        return false;
    const qof_bytes parts[] = {QOF_BYTES_OF(restore->layout), chunk};
    restore->layout = qof_sha256_parts(parts, QOF_COUNT(parts));
    if (++restore->applied < restore->chunks) {
        abci_state_commit(state, 0);
        return true;
    }
    qof_hash app_hash = abci_state_app_hash(state);
    if (!qof_hash_equal(&app_hash, &restore->app_hash))
        return false;
    abci_state_set_layout(state, &restore->layout);
    abci_state_commit(state, restore->height);
    return true;
}

Abci__ApplySnapshotChunkResponse *abci_snapshots_apply(const abci_app_call *call, abci_restore *restore,
                                                       const Abci__ApplySnapshotChunkRequest *request) {
    Abci__ApplySnapshotChunkResponse *response =
        abci_app_call_new(call, &abci__apply_snapshot_chunk_response__descriptor);
    if (restore->applied == restore->chunks) {
        response->result = ABCI__APPLY_SNAPSHOT_CHUNK_RESPONSE__RESULT__ABORT;
    } else if (restore_chunk(call->state, restore, request->index, qof_from_pb(request->chunk))) {
        response->result = ABCI__APPLY_SNAPSHOT_CHUNK_RESPONSE__RESULT__ACCEPT;
    } else {
        *restore = (abci_restore){0};
        abci_state_clear(call->state);
        response->result = ABCI__APPLY_SNAPSHOT_CHUNK_RESPONSE__RESULT__REJECT_SNAPSHOT;
    }
    return response;
}
