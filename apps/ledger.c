/* ledger: a chain that knows nothing of fairness, and runs only what an ordering committee has certified.
 *
 * A transaction is a packed stretch. It must begin exactly where the one before it ended: a valid certificate
 * alone would let a relayer repeat a stretch, leave one out, or swap two. */
#include <inttypes.h>

#include "apps/logic.h"
#include "qof/proof/packed.h"

/* How far the log has run. */
typedef struct progress {
    uint64_t position;
    qof_hash hash;
} progress;

/* No kvstore transaction can write a key with '=' in it. */
static qof_bytes progress_key(void) {
    return qof_bytes_of_text("=progress");
}

static progress load_progress(const abci_app_call *call, bool committed) {
    qof_reader stored = {0};
    progress done = {0};
    if ((committed ? abci_state_get_committed : abci_state_get)(call->state, progress_key(), &stored.rest)) {
        done.position = qof_read_u64(&stored);
        qof_read_into(&stored, &done.hash, sizeof done.hash);
    }
    return done;
}

static void save_progress(const abci_app_call *call, const progress *done) {
    uint8_t stored[sizeof done->position + sizeof done->hash];
    qof_store_u64(stored, done->position);
    memcpy(stored + sizeof done->position, &done->hash, sizeof done->hash);
    abci_state_put(call->state, progress_key(), QOF_BYTES_OF(stored));
}

static bool refuse_place(const abci_app_call *call, uint64_t start, uint64_t position,
                         Abci__TxResult *result) {
    bool replay = start < position;
    return abci_result_refuse(result, replay ? ABCI_LEDGER_REPLAY : ABCI_LEDGER_GAP,
                              abci_app_call_format(call,
                                                   "%s: the stretch starts at position %" PRIu64
                                                   ", but the ledger is at %" PRIu64,
                                                   replay ? "a replay" : "a gap", start, position));
}

/* Moves `done` to the end of the stretch if it is the next one. */
static bool accept(const abci_app_call *call, qof_bytes tx, progress *done, qof_packed *packed,
                   Abci__TxResult *result) {
    qof_error error;
    const qof_stretch *stretch = &packed->head;
    if (!qof_packed_open(call->committee, tx, packed, &error))
        return abci_result_refuse(result,
                                  error.code == QOF_UNPROVEN ? ABCI_LEDGER_UNPROVEN : ABCI_APP_MALFORMED,
                                  abci_app_call_format(call, "%s", error.message));
    if (stretch->start != done->position)
        return refuse_place(call, stretch->start, done->position, result);
    if (!qof_hash_equal(&stretch->start_hash, &done->hash))
        return abci_result_refuse(
            result, ABCI_LEDGER_UNPROVEN,
            qof_bytes_of_text("the stretch continues another log than the ledger has run"));
    if (!qof_certificate_verify(call->committee, &stretch->certificate, &packed->hashes.certified, &error))
        return abci_result_refuse(result, ABCI_LEDGER_UNPROVEN,
                                  abci_app_call_format(call, "%s", error.message));
    done->hash = packed->hashes.end;
    done->position += stretch->count;
    return true;
}

static void check(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result) {
    progress done = load_progress(call, true);
    qof_packed packed;
    accept(call, tx, &done, &packed, result);
}

/* The committee orders any bytes, so an entry that is malformed is skipped: it must not stop the log. */
static void run(const abci_app_call *call, const qof_packed *packed, Abci__TxResult *result) {
    const qof_stretch *stretch = &packed->head;
    qof_reader txs = {.rest = packed->txs};
    size_t skipped = 0;
    for (size_t i = 0; i < stretch->count; i++)
        skipped += !abci_kvstore_apply(call->state, qof_read_sized(&txs));
    const abci_attribute attributes[] = {
        {"start", abci_app_call_format(call, "%" PRIu64, stretch->start)},
        {"end", abci_app_call_format(call, "%" PRIu64, stretch->start + stretch->count)},
        {"skipped", abci_app_call_format(call, "%zu", skipped)},
    };
    abci_result_event(call, result, "ledger", attributes, QOF_COUNT(attributes));
}

static void execute(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result) {
    progress done = load_progress(call, false);
    qof_packed packed;
    if (accept(call, tx, &done, &packed, result)) {
        run(call, &packed, result);
        save_progress(call, &done);
    }
}

static bool query(const abci_app_call *call, const char *path, qof_bytes key, qof_bytes *value) {
    if (strcmp(path, "/position") == 0)
        *value = abci_app_call_format(call, "%" PRIu64, load_progress(call, true).position);
    else if (strcmp(path, "/committee") == 0)
        *value = abci_app_call_format(call, "%s", qof_hash_hex(&call->committee->fingerprint).text);
    else
        return !qof_bytes_equal(key, progress_key()) && abci_state_get_committed(call->state, key, value);
    return true;
}

const abci_logic abci_ledger = {
    .name = "ledger",
    .follows_committee = true,
    .check_reads_state = true,
    .check = check,
    .execute = execute,
    .query = query,
};
