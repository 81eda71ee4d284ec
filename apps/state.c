#include "apps/state.h"

#include <sodium.h>

#include "apps/key_index.h"
#include "qof/base/deque.h"
#include "qof/base/map.h"

#define PRUNE_EVERY 1000 /* heights */

typedef struct staged {
    qof_hash key_id;
    qof_buf pair; /* the key, then the value */
    size_t key_len;
} staged;

struct abci_state {
    abci_records *records;
    abci_key_index index;
    abci_mark head;
    abci_state_hash committed_sum;
    abci_state_hash sum; /* with the staged writes */
    qof_map staged;
    qof_deque staged_order; /* of staged *: the map's order differs between nodes, and addresses must not */
};

static qof_bytes key_of(const staged *write) {
    return (qof_bytes){write->pair.data, write->key_len};
}

static qof_bytes value_of(const staged *write) {
    return (qof_bytes){write->pair.data + write->key_len, write->pair.len - write->key_len};
}

static staged *staged_at(const abci_state *state, size_t index) {
    return *(staged **)qof_deque_at(&state->staged_order, index);
}

static abci_key_slot *find(const abci_state *state, qof_bytes key, abci_record *record) {
    uint64_t tag = abci_key_tag(&state->index, key);
    for (abci_key_slot *slot = NULL; (slot = abci_key_index_next(&state->index, tag, slot));) {
        if (abci_records_seek(state->records, slot->address, record) && qof_bytes_equal(record->key, key))
            return slot;
    }
    return NULL;
}

static bool index_records(abci_state *state, const char *folder, qof_error *error) {
    abci_record record;
    for (uint64_t next = 0; abci_records_seek(state->records, next, &record); next = record.address + 1) {
        if (abci_records_replaced_by(state->records, record.address, state->head.height))
            continue;
        qof_hash key_id = qof_sha256(record.key);
        abci_state_hash_add(&state->sum, &key_id, record.value);
        abci_key_index_add(&state->index, abci_key_tag(&state->index, record.key), record.address);
    }
    if (!abci_state_ok(state, error))
        return false;
    return memcmp(&state->sum, &state->committed_sum, sizeof state->sum) == 0 ||
           qof_fail(error, QOF_DAMAGED, "the app's state in %s is damaged: it does not match its hash",
                    folder);
}

static bool load(abci_state *state, const char *folder, qof_error *error) {
    if (!abci_records_head(state->records, &state->head, &state->committed_sum) || state->head.height == 0)
        abci_state_clear(state);
    return index_records(state, folder, error);
}

abci_state *abci_state_open(const char *folder, const char *owner, qof_error *error) {
    if (sodium_init() < 0) {
        qof_error_set(error, QOF_SYSTEM, "cannot start libsodium");
        return NULL;
    }
    abci_state *state = QOF_NEW(abci_state);
    qof_map_key map_key;
    randombytes_buf(&map_key, sizeof map_key);
    qof_map_init(&state->staged, &map_key);
    state->staged_order = QOF_DEQUE_OF(staged *);
    abci_key_index_init(&state->index);
    state->records = abci_records_open(folder, owner, error);
    if (state->records && load(state, folder, error))
        return state;
    abci_state_close(state);
    return NULL;
}

void abci_state_close(abci_state *state) {
    if (!state)
        return;
    abci_state_discard(state);
    abci_key_index_free(&state->index);
    abci_records_close(state->records);
    free(state);
}

bool abci_state_ok(const abci_state *state, qof_error *error) {
    return abci_records_ok(state->records, error);
}

const abci_mark *abci_state_head(const abci_state *state) {
    return &state->head;
}

abci_records *abci_state_records(const abci_state *state) {
    return state->records;
}

bool abci_state_get_committed(const abci_state *state, qof_bytes key, qof_bytes *value) {
    abci_record record;
    if (!find(state, key, &record))
        return false;
    *value = record.value;
    return true;
}

bool abci_state_get(const abci_state *state, qof_bytes key, qof_bytes *value) {
    qof_hash key_id = qof_sha256(key);
    const staged *write = qof_map_get(&state->staged, &key_id);
    if (!write)
        return abci_state_get_committed(state, key, value);
    *value = value_of(write);
    return true;
}

void abci_state_put(abci_state *state, qof_bytes key, qof_bytes value) {
    qof_hash key_id = qof_sha256(key);
    staged *write = qof_map_get(&state->staged, &key_id);
    if (write) {
        abci_state_hash_remove(&state->sum, &key_id, value_of(write));
    } else {
        qof_bytes old;
        if (abci_state_get_committed(state, key, &old))
            abci_state_hash_remove(&state->sum, &key_id, old);
        write = QOF_NEW(staged);
        *write = (staged){.key_id = key_id, .key_len = key.len};
        qof_map_add(&state->staged, write);
        *(staged **)qof_deque_push(&state->staged_order) = write;
    }
    abci_state_hash_add(&state->sum, &key_id, value);
    write->pair.len = 0;
    qof_buf_reserve(&write->pair, key.len + value.len);
    qof_buf_put(&write->pair, key);
    qof_buf_put(&write->pair, value);
}

qof_hash abci_state_app_hash(const abci_state *state) {
    return abci_state_hash_digest(&state->sum);
}

void abci_state_discard(abci_state *state) {
    for (size_t i = 0; i < state->staged_order.count; i++) {
        staged *write = staged_at(state, i);
        qof_buf_free(&write->pair);
        free(write);
    }
    qof_deque_free(&state->staged_order);
    qof_map_free(&state->staged);
    state->sum = state->committed_sum;
}

static void store(abci_state *state, const staged *write) {
    abci_record old;
    abci_key_slot *slot = find(state, key_of(write), &old);
    if (slot) {
        abci_records_replace(state->records, slot->address, state->head.height);
        slot->address = state->head.end;
    } else {
        abci_key_index_add(&state->index, abci_key_tag(&state->index, key_of(write)), state->head.end);
    }
    abci_records_append(state->records, &state->head.end, key_of(write), value_of(write));
}

void abci_state_commit(abci_state *state, uint64_t height) {
    QOF_ASSERT(state->staged.count == state->staged_order.count);
    state->head.height = height;
    state->head.app_hash = abci_state_app_hash(state);
    state->committed_sum = state->sum;
    abci_records_begin(state->records);
    for (size_t i = 0; i < state->staged_order.count; i++)
        store(state, staged_at(state, i));
    if (height > 0 && height % ABCI_SNAPSHOT_EVERY == 0)
        abci_records_keep_mark(state->records, &state->head);
    if (height > ABCI_SNAPSHOT_HEIGHTS && height % PRUNE_EVERY == 0)
        abci_records_prune(state->records, height - ABCI_SNAPSHOT_HEIGHTS);
    abci_records_commit(state->records, &state->head, &state->sum);
    abci_state_discard(state);
}

void abci_state_clear(abci_state *state) {
    state->committed_sum = (abci_state_hash){0};
    abci_state_discard(state);
    state->head = (abci_mark){.app_hash = abci_state_app_hash(state)};
    abci_key_index_free(&state->index);
    abci_key_index_init(&state->index);
    abci_records_begin(state->records);
    abci_records_clear(state->records);
    abci_records_commit(state->records, &state->head, &state->sum);
}

void abci_state_set_layout(abci_state *state, const qof_hash *layout) {
    state->head.layout = *layout;
}
