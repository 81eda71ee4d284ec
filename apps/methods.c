#include "apps/methods.h"

#include <inttypes.h>
#include <pthread.h>

#include "abci/wire/frame.h"
#include "apps/snapshots.h"
#include "qof/proof/envelope.h"

#define APP_VERSION 1
/* What a request may take when unpacked, for each of its bytes: enough for a block of empty transactions. */
#define UNPACKED_BYTES_PER_BYTE 128

struct abci_methods {
    const abci_logic *logic;
    qof_committee committee;
    pthread_mutex_t lock; /* guards the rest */
    abci_state *state;
    uint64_t finalized; /* the height of the block that awaits its Commit, or 0 */
    abci_restore restore;
};

static const abci_logic *find_logic(const char *name) {
    static const abci_logic *const all[] = {&abci_kvstore, &abci_dex, &abci_ledger};
    for (size_t i = 0; i < QOF_COUNT(all); i++) {
        if (strcmp(all[i]->name, name) == 0)
            return all[i];
    }
    return NULL;
}

bool abci_methods_exist(const char *name) {
    return find_logic(name) != NULL;
}

abci_methods *abci_methods_open(const char *name, const char *folder, const qof_committee *committee,
                                qof_error *error) {
    const abci_logic *logic = find_logic(name);
    if (!logic) {
        qof_error_set(error, QOF_MALFORMED, "\"%s\" is not a built-in app: choose kvstore, dex or ledger",
                      name);
        return NULL;
    }
    char *owner = logic->follows_committee ? qof_format("%s for the committee %s", name,
                                                        qof_hash_hex(&committee->fingerprint).text)
                                           : qof_format("%s", name);
    abci_state *state = abci_state_open(folder, owner, error);
    free(owner);
    if (!state)
        return NULL;
    abci_methods *methods = QOF_NEW(abci_methods);
    *methods = (abci_methods){.logic = logic, .committee = *committee, .state = state};
    pthread_mutex_init(&methods->lock, NULL);
    return methods;
}

void abci_methods_close(abci_methods *methods) {
    if (!methods)
        return;
    pthread_mutex_destroy(&methods->lock);
    abci_state_close(methods->state);
    free(methods);
}

static ProtobufCBinaryData committed_app_hash(const abci_app_call *call) {
    return qof_to_pb(abci_app_call_copy(call, QOF_BYTES_OF(abci_state_head(call->state)->app_hash)));
}

static Abci__InfoResponse *info(const abci_logic *logic, const abci_app_call *call) {
    Abci__InfoResponse *response = abci_app_call_new(call, &abci__info_response__descriptor);
    response->data = (char *)logic->name;
    response->app_version = APP_VERSION;
    response->last_block_height = (int64_t)abci_state_head(call->state)->height;
    response->last_block_app_hash = committed_app_hash(call);
    return response;
}

static Abci__InitChainResponse *init_chain(const abci_app_call *call) {
    Abci__InitChainResponse *response = abci_app_call_new(call, &abci__init_chain_response__descriptor);
    response->app_hash = committed_app_hash(call);
    return response;
}

static Abci__QueryResponse *query(const abci_logic *logic, const abci_app_call *call,
                                  const Abci__QueryRequest *request) {
    Abci__QueryResponse *response = abci_app_call_new(call, &abci__query_response__descriptor);
    response->key = request->data;
    response->height = (int64_t)abci_state_head(call->state)->height;
    if (request->height != 0 && request->height != response->height) {
        response->code = ABCI_APP_NO_HISTORY;
        response->codespace = (char *)logic->name;
        response->log = qof_to_pb(abci_app_call_format(
            call, "only the latest height, %" PRId64 ", can be queried", response->height));
        return response;
    }
    qof_bytes value = {0};
    bool exists = logic->query(call, request->path, qof_from_pb(request->data), &value);
    response->value = qof_to_pb(abci_app_call_copy(call, value));
    response->log = qof_to_pb(qof_bytes_of_text(exists ? "exists" : "does not exist"));
    return response;
}

static Abci__TxResult *run_tx(const abci_logic *logic, const abci_app_call *call, bool execute,
                              ProtobufCBinaryData tx) {
    Abci__TxResult *result = abci_app_call_new(call, &abci__tx_result__descriptor);
    (execute ? logic->execute : logic->check)(call, qof_from_pb(tx), result);
    if (result->code)
        result->codespace = (char *)logic->name;
    return result;
}

static Abci__Txs *prepare_proposal(const abci_app_call *call, const Abci__PrepareProposalRequest *request) {
    Abci__Txs *response = abci_app_call_new(call, &abci__txs__descriptor);
    response->txs = request->txs;
    for (int64_t used = 0; response->n_txs < request->n_txs; response->n_txs++) {
        used += (int64_t)qof_block_cost(request->txs[response->n_txs].len);
        if (used > request->max_tx_bytes)
            break;
    }
    return response;
}

static Abci__Verdict *approve(const abci_app_call *call) {
    Abci__Verdict *verdict = abci_app_call_new(call, &abci__verdict__descriptor);
    verdict->status = ABCI__VERDICT__STATUS__ACCEPT;
    return verdict;
}

static Abci__FinalizeBlockResponse *finalize_block(abci_methods *methods, const abci_app_call *call,
                                                   const Abci__Block *block, qof_error *error) {
    uint64_t committed = abci_state_head(call->state)->height;
    if (block->height <= 0 || (committed && (uint64_t)block->height != committed + 1)) {
        qof_error_set(error, QOF_MALFORMED, "the app is at height %" PRIu64 ", and cannot run block %" PRId64,
                      committed, block->height);
        return NULL;
    }
    /* CometBFT may run a block again after a restart, so the writes of an earlier run must go. */
    abci_state_discard(call->state);
    methods->finalized = (uint64_t)block->height;
    Abci__FinalizeBlockResponse *response =
        abci_app_call_new(call, &abci__finalize_block_response__descriptor);
    response->n_tx_results = block->n_txs;
    response->tx_results = qof_arena_alloc(call->arena, block->n_txs, sizeof(Abci__TxResult *));
    for (size_t i = 0; i < block->n_txs; i++)
        response->tx_results[i] = run_tx(methods->logic, call, true, block->txs[i]);
    qof_hash app_hash = abci_state_app_hash(call->state);
    response->app_hash = qof_to_pb(abci_app_call_copy(call, QOF_BYTES_OF(app_hash)));
    return response;
}

static Abci__CommitResponse *commit(abci_methods *methods, const abci_app_call *call, qof_error *error) {
    if (!methods->finalized) {
        qof_error_set(error, QOF_MALFORMED, "the app got Commit with no FinalizeBlock before it");
        return NULL;
    }
    abci_state_commit(call->state, methods->finalized);
    methods->finalized = 0;
    return abci_app_call_new(call, &abci__commit_response__descriptor);
}

/* Returns the message that goes into the Response, or NULL. */
static void *serve(abci_methods *methods, const abci_app_call *call, const Abci__Request *request,
                   qof_error *error) {
    switch (request->value_case) {
    case ABCI__REQUEST__VALUE_ECHO:
        return request->echo;
    case ABCI__REQUEST__VALUE_FLUSH:
        return request->flush;
    case ABCI__REQUEST__VALUE_INFO:
        return info(methods->logic, call);
    case ABCI__REQUEST__VALUE_INIT_CHAIN:
        return init_chain(call);
    case ABCI__REQUEST__VALUE_QUERY:
        return query(methods->logic, call, request->query);
    case ABCI__REQUEST__VALUE_CHECK_TX:
        return run_tx(methods->logic, call, false, request->check_tx->tx);
    case ABCI__REQUEST__VALUE_PREPARE_PROPOSAL:
        return prepare_proposal(call, request->prepare_proposal);
    case ABCI__REQUEST__VALUE_PROCESS_PROPOSAL:
    case ABCI__REQUEST__VALUE_VERIFY_VOTE_EXTENSION:
        return approve(call);
    case ABCI__REQUEST__VALUE_EXTEND_VOTE:
        return abci_app_call_new(call, &abci__extend_vote_response__descriptor);
    case ABCI__REQUEST__VALUE_FINALIZE_BLOCK:
        return finalize_block(methods, call, request->finalize_block, error);
    case ABCI__REQUEST__VALUE_COMMIT:
        return commit(methods, call, error);
    case ABCI__REQUEST__VALUE_LIST_SNAPSHOTS:
        return abci_snapshots_list(call);
    case ABCI__REQUEST__VALUE_LOAD_SNAPSHOT_CHUNK:
        return abci_snapshots_load(call, request->load_snapshot_chunk);
    case ABCI__REQUEST__VALUE_OFFER_SNAPSHOT:
        return abci_snapshots_offer(call, &methods->restore, request->offer_snapshot);
    case ABCI__REQUEST__VALUE_APPLY_SNAPSHOT_CHUNK:
        return abci_snapshots_apply(call, &methods->restore, request->apply_snapshot_chunk);
    case ABCI__REQUEST__VALUE_REAP_TXS:
        return abci_app_call_new(call, &abci__txs__descriptor);
    case ABCI__REQUEST__VALUE_INSERT_TX:
        qof_error_set(
            error, QOF_UNSUPPORTED,
            "the built-in apps have no mempool: use --order fair, or set mempool.type to \"flood\"");
        return NULL;
    default:
        qof_error_set(error, QOF_UNSUPPORTED, "the app got a request that it does not know");
        return NULL;
    }
}

static bool reads_state(const abci_logic *logic, const Abci__Request *request) {
    switch (request->value_case) {
    case ABCI__REQUEST__VALUE_CHECK_TX:
        return logic->check_reads_state;
    case ABCI__REQUEST__VALUE_ECHO:
    case ABCI__REQUEST__VALUE_FLUSH:
    case ABCI__REQUEST__VALUE_PREPARE_PROPOSAL:
    case ABCI__REQUEST__VALUE_PROCESS_PROPOSAL:
    case ABCI__REQUEST__VALUE_REAP_TXS:
        return false;
    default:
        return true;
    }
}

/* Takes the lock only for a request that needs the state, so that the others never wait for a Commit. */
static void *serve_locked(abci_methods *methods, const Abci__Request *request, qof_arena *arena,
                          qof_error *error) {
    abci_app_call call = {.committee = &methods->committee, .arena = arena};
    if (!reads_state(methods->logic, request))
        return serve(methods, &call, request, error);
    pthread_mutex_lock(&methods->lock);
    call.state = methods->state;
    void *answer = serve(methods, &call, request, error);
    if (!abci_state_ok(methods->state, error))
        answer = NULL;
    pthread_mutex_unlock(&methods->lock);
    return answer;
}

void abci_methods_answer(abci_methods *methods, qof_bytes request, qof_arena *arena, qof_buf *out) {
    qof_error error = {QOF_MALFORMED, "the app got a malformed request"};
    const Abci__Request *parsed = qof_unpack(arena, &abci__request__descriptor, request,
                                             QOF_MIB + UNPACKED_BYTES_PER_BYTE * request.len);
    void *answer = parsed ? serve_locked(methods, parsed, arena, &error) : NULL;
    Abci__Exception exception = ABCI__EXCEPTION__INIT;
    Abci__Response response = ABCI__RESPONSE__INIT;
    if (answer) {
        /* Each answer has the number of its request, plus one, and the oneof is a union of pointers. */
        response.value_case = (Abci__Response__ValueCase)(parsed->value_case + 1);
        response.echo = answer;
    } else {
        exception.error = qof_to_pb(qof_bytes_of_text(error.message));
        response.value_case = ABCI__RESPONSE__VALUE_EXCEPTION;
        response.exception = &exception;
    }
    abci_put_frame(out, &response.base);
    qof_arena_reset(arena);
}
