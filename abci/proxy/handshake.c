#include "abci/proxy/handshake.h"

#include <inttypes.h>

#include "qof/os/net.h"

static void report_failure(void *node, uint64_t position) {
    qof_node_fail(node, position);
}

/* A built-in app judges by its committed state alone, so it is reliable from its start. */
static void note_app_start(abci_handshake *handshake, abci_app_state state) {
    if (!handshake->app_is_built_in)
        abci_pool_set_app_state(handshake->pool, state);
}

/* Goes on from `state`, which is that after the app's last block. */
static void adopt(abci_handshake *handshake, const abci_chain_state *state) {
    handshake->head->rules.state = *state;
    handshake->head->status = ABCI_HEAD_KNOWN;
    handshake->head->reached_at = qof_now();
    qof_node_commit(handshake->head->node, state->position);
    /* At height 0 an InitChain or an app snapshot is still to come. */
    if (state->height > 0)
        note_app_start(handshake, ABCI_APP_RESTARTED);
    abci_server_wake(handshake->exchange->server);
}

static void on_fetched(void *context, qof_bytes bytes) {
    abci_handshake *handshake = context;
    abci_chain_state state;
    qof_error error;
    if (handshake->head->status != ABCI_HEAD_FETCHING)
        return;
    if (!abci_chain_state_decode(&state, bytes, &error)) {
        qof_error_prefix(&error, "the members' answer");
        abci_exchange_stop(handshake->exchange, &error);
        return;
    }
    qof_diag(handshake->exchange->logger, QOF_DIAG_INFO,
             "the members place height %" PRIu64 " at position %" PRIu64, state.height, state.position);
    adopt(handshake, &state);
}

static void ask_members(abci_handshake *handshake, uint64_t height) {
    qof_diag(handshake->exchange->logger, QOF_DIAG_INFO,
             "the app is at height %" PRIu64 ", which this node did not finalize; asking the members",
             height);
    handshake->head->rules.state = (abci_chain_state){.height = height};
    handshake->head->status = ABCI_HEAD_FETCHING;
    qof_node_fetch_chain_state(handshake->head->node, height, on_fetched, handshake);
}

void abci_handshake_resume(abci_handshake *handshake, uint64_t height) {
    abci_chain_state state = {.height = height};
    qof_error error;
    if (height < handshake->head->rules.committee->start_height) {
        adopt(handshake, &state);
    } else if (abci_store_read(handshake->store, height, &state, &error)) {
        /* The node may have been killed before its own disk had them. */
        abci_store_each_failure(handshake->store, height, report_failure, handshake->head->node);
        adopt(handshake, &state);
    } else if (error.code == QOF_PRUNED) {
        ask_members(handshake, height);
    } else {
        abci_exchange_stop(handshake->exchange, &error);
    }
}

/* Some apps count a block from FinalizeBlock on. A CometBFT that restarts then sends them no Commit. */
static bool counts_open_block(const abci_handshake *handshake, uint64_t height) {
    const abci_execution *open = handshake->execution;
    return open->is_open && height == open->height &&
           !abci_server_has(handshake->exchange->server, open->connection);
}

static void close_block_and_answer(void *context) {
    abci_handshake *handshake = context;
    abci_commit_apply(handshake->commit);
    abci_exchange_answer(handshake->exchange, &handshake->info);
}

/* Info also comes after a state sync, and at any time from RPC. Before the first block it says 0. */
static bool has_moved(const abci_handshake *handshake, uint64_t height) {
    return handshake->head->status == ABCI_HEAD_UNKNOWN ||
           (!handshake->execution->is_open && height > 0 && height != handshake->head->rules.state.height);
}

static void on_info_response(void *context, const abci_message *response) {
    abci_handshake *handshake = context;
    uint64_t height = abci_get_number(response->body, ABCI_INFO_HEIGHT);
    if (counts_open_block(handshake, height)) {
        qof_buf_put(&handshake->info, response->body);
        abci_pool_pause(handshake->pool, close_block_and_answer, handshake);
        return;
    }
    if (has_moved(handshake, height))
        abci_handshake_resume(handshake, height);
    abci_exchange_pass_back(handshake->exchange, response);
}

void abci_on_info(abci_handshake *handshake, const abci_message *request) {
    abci_client_forward(handshake->exchange->client, request, on_info_response, handshake);
}

static void on_init_chain_response(void *context, const abci_message *response) {
    abci_handshake *handshake = context;
    abci_chain_state *genesis = &handshake->genesis;
    size_t validators = abci_count_bytes(response->body, ABCI_INITED_VALIDATORS);
    if (validators)
        genesis->validators = validators;
    abci_chain_state_update(genesis, abci_get_bytes(response->body, ABCI_INITED_PARAMS));
    if (!abci_is_fair_height(handshake->head->rules.committee, genesis->height + 1))
        *genesis = (abci_chain_state){.height = genesis->height};
    adopt(handshake, genesis);
    note_app_start(handshake, ABCI_APP_AT_GENESIS);
    abci_exchange_pass_back(handshake->exchange, response);
}

static void read_genesis(abci_handshake *handshake, qof_bytes request) {
    const char *chain_id = handshake->head->rules.committee->chain_id;
    if (!qof_bytes_equal(abci_get_bytes(request, ABCI_INIT_CHAIN_ID), qof_bytes_of_text(chain_id)))
        qof_diag(handshake->exchange->logger, QOF_DIAG_WARN,
                 "the genesis has another chain_id than the committee's, %s", chain_id);
    handshake->genesis = (abci_chain_state){
        .height = QOF_MAX(abci_get_number(request, ABCI_INIT_HEIGHT), 1) - 1,
        .validators = abci_count_bytes(request, ABCI_INIT_VALIDATORS),
    };
    abci_chain_state_update(&handshake->genesis, abci_get_bytes(request, ABCI_INIT_PARAMS));
}

void abci_on_init_chain(abci_handshake *handshake, const abci_message *request) {
    if (abci_execution_is_orphaned(handshake->execution)) {
        abci_execution_fail_orphaned(handshake->execution);
        return;
    }
    handshake->execution->is_open = false;
    read_genesis(handshake, request->body);
    abci_client_forward(handshake->exchange->client, request, on_init_chain_response, handshake);
}

void abci_handshake_free(abci_handshake *handshake) {
    qof_buf_free(&handshake->info);
}
