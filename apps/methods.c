#include "apps/methods.h"

#include <inttypes.h>
#include <pthread.h>

#include "abci/wire/fields.h"
#include "abci/wire/message.h"
#include "apps/snapshots.h"
#include "qof/proof/envelope.h"

#define APP_VERSION 1
/* What protobuf-c needs beyond a copy of the bytes, for a request that has no list. */
#define UNPACK_OVERHEAD QOF_MIB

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
                              qof_bytes tx) {
    Abci__TxResult *result = abci_app_call_new(call, &abci__tx_result__descriptor);
    (execute ? logic->execute : logic->check)(call, tx, result);
    if (result->code)
        result->codespace = (char *)logic->name;
    return result;
}

static void prepare_proposal(qof_bytes request, qof_buf *out) {
    int64_t max_bytes = (int64_t)abci_get_number(request, ABCI_PREPARE_MAX_TX_BYTES);
    int64_t used = 0;
    qof_reader reader = {.rest = request};
    for (qof_bytes tx; abci_next_bytes(&reader, ABCI_PREPARE_TXS, &tx);) {
        used += (int64_t)qof_block_cost(tx.len);
        if (used > max_bytes)
            break;
        abci_put_bytes(out, ABCI_PREPARED_TXS, tx);
    }
}

static Abci__Verdict *approve(const abci_app_call *call) {
    Abci__Verdict *verdict = abci_app_call_new(call, &abci__verdict__descriptor);
    verdict->status = ABCI__VERDICT__STATUS__ACCEPT;
    return verdict;
}

static bool finalize_block(abci_methods *methods, const abci_app_call *call, qof_bytes block, qof_buf *out,
                           qof_error *error) {
    uint64_t committed = abci_state_head(call->state)->height;
    int64_t height = (int64_t)abci_get_number(block, ABCI_BLOCK_HEIGHT);
    if (height <= 0 || (committed && (uint64_t)height != committed + 1))
        return qof_fail(error, QOF_MALFORMED,
                        "the app is at height %" PRIu64 ", and cannot run block %" PRId64, committed, height);
    /* CometBFT may run a block again after a restart, so the writes of an earlier run must go. */
    abci_state_discard(call->state);
    methods->finalized = (uint64_t)height;
    qof_reader reader = {.rest = block};
    for (qof_bytes tx; abci_next_bytes(&reader, ABCI_BLOCK_TXS, &tx);) {
        abci_put_message(out, ABCI_FINALIZED_RESULTS, &run_tx(methods->logic, call, true, tx)->base);
        qof_arena_reset(call->arena);
    }
    qof_hash app_hash = abci_state_app_hash(call->state);
    abci_put_bytes(out, ABCI_FINALIZED_APP_HASH, QOF_BYTES_OF(app_hash));
    return true;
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

/* Answers a request that was unpacked. Returns the message that goes into the Response, or NULL. */
static void *serve_unpacked(abci_methods *methods, const abci_app_call *call, const Abci__Request *request,
                            qof_error *error) {
    switch (request->value_case) {
    case ABCI__REQUEST__VALUE_ECHO:
        return request->echo;
    case ABCI__REQUEST__VALUE_FLUSH:
        return request->flush;
    case ABCI__REQUEST__VALUE_INFO:
        return info(methods->logic, call);
    case ABCI__REQUEST__VALUE_QUERY:
        return query(methods->logic, call, request->query);
    case ABCI__REQUEST__VALUE_CHECK_TX:
        return run_tx(methods->logic, call, false, qof_from_pb(request->check_tx->tx));
    case ABCI__REQUEST__VALUE_VERIFY_VOTE_EXTENSION:
        return approve(call);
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

static bool put_answer(qof_buf *out, const void *answer) {
    if (answer)
        qof_pack(out, answer);
    return answer != NULL;
}

/* Appends the message that goes into the Response. A request with a list of transactions or validators is
 * read in place, since unpacking takes about 100 bytes for an item that may have only two. */
static bool serve(abci_methods *methods, const abci_app_call *call, const abci_message *request, qof_buf *out,
                  qof_error *error) {
    switch (request->method) {
    case ABCI_INIT_CHAIN:
        return put_answer(out, init_chain(call));
    case ABCI_PREPARE_PROPOSAL:
        prepare_proposal(request->body, out);
        return true;
    case ABCI_PROCESS_PROPOSAL:
        return put_answer(out, approve(call));
    case ABCI_EXTEND_VOTE:
        return true;
    case ABCI_FINALIZE_BLOCK:
        return finalize_block(methods, call, request->body, out, error);
    default: {
        const Abci__Request *unpacked = qof_unpack(call->arena, &abci__request__descriptor, request->frame,
                                                   request->frame.len + UNPACK_OVERHEAD);
        return unpacked && put_answer(out, serve_unpacked(methods, call, unpacked, error));
    }
    }
}

static bool reads_state(const abci_logic *logic, abci_method method) {
    switch (method) {
    case ABCI_CHECK_TX:
        return logic->check_reads_state;
    case ABCI_ECHO:
    case ABCI_FLUSH:
    case ABCI_PREPARE_PROPOSAL:
    case ABCI_PROCESS_PROPOSAL:
    case ABCI_REAP_TXS:
        return false;
    default:
        return true;
    }
}

/* Takes the lock only for a request that needs the state, so that the others never wait for a Commit. */
static bool serve_locked(abci_methods *methods, const abci_message *request, qof_arena *arena, qof_buf *out,
                         qof_error *error) {
    abci_app_call call = {.committee = &methods->committee, .arena = arena};
    if (!reads_state(methods->logic, request->method))
        return serve(methods, &call, request, out, error);
    pthread_mutex_lock(&methods->lock);
    call.state = methods->state;
    bool served = serve(methods, &call, request, out, error);
    served = abci_state_ok(methods->state, error) && served;
    pthread_mutex_unlock(&methods->lock);
    return served;
}

/* Makes a frame of a Response, whose one field is what `out` holds from `start` on. */
static void enclose(qof_buf *out, size_t start, uint32_t number) {
    size_t len = out->len - start;
    qof_buf head = {0};
    qof_buf_put_varint(&head, abci_field_size(number, len));
    abci_put_header(&head, number, len);
    qof_buf_extend(out, head.len);
    memmove(out->data + start + head.len, out->data + start, len);
    memcpy(out->data + start, head.data, head.len);
    qof_buf_free(&head);
}

void abci_methods_answer(abci_methods *methods, qof_bytes request, qof_arena *arena, qof_buf *out) {
    qof_error error = {QOF_MALFORMED, "the app got a malformed request"};
    size_t start = out->len;
    abci_message found;
    if (abci_read_request(&found, request, &error) && serve_locked(methods, &found, arena, out, &error)) {
        /* Each answer has the number of its request, plus one. */
        enclose(out, start, (uint32_t)found.method + 1);
    } else {
        Abci__Exception exception = ABCI__EXCEPTION__INIT;
        exception.error = qof_to_pb(qof_bytes_of_text(error.message));
        out->len = start;
        qof_pack(out, &exception.base);
        enclose(out, start, ABCI__RESPONSE__VALUE_EXCEPTION);
    }
    qof_arena_reset(arena);
}
