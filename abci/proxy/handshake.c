/* Info and InitChain: which CometBFT this is, where the app stands, and the state that goes with that. */
#include "abci/proxy/parts.h"

#include <inttypes.h>

static void report_failure(void *node, uint64_t position) {
    qof_node_fail(node, position);
}

/* A built-in app judges by its committed state alone, so it is reliable from its start. */
static void note_app_start(abci_proxy *proxy, abci_app_state state) {
    if (!abci_client_is_built_in(proxy->client))
        abci_pool_set_app_state(proxy->pool, state);
}

/* Goes on from `state`, which is that after the app's last block. */
static void adopt(abci_proxy *proxy, const abci_chain_state *state) {
    proxy->rules.state = *state;
    proxy->knowledge = ABCI_STATE_KNOWN;
    proxy->last_commit = qof_now();
    qof_node_commit(proxy->node, state->position);
    /* At height 0 an InitChain or an app snapshot is still to come. */
    if (state->height > 0)
        note_app_start(proxy, ABCI_APP_RESTARTED);
    abci_server_wake(proxy->server);
}

static void on_fetched(void *context, qof_bytes bytes) {
    abci_proxy *proxy = context;
    abci_chain_state state;
    qof_error error;
    if (proxy->knowledge != ABCI_STATE_ASKED)
        return;
    if (!abci_chain_state_decode(&state, bytes, &error)) {
        qof_error_prefix(&error, "the members' answer");
        abci_stop(proxy, &error);
        return;
    }
    qof_diag(proxy->config.logger, QOF_DIAG_INFO, "the members place height %" PRIu64 " at position %" PRIu64,
             state.height, state.position);
    adopt(proxy, &state);
}

static void ask_members(abci_proxy *proxy, uint64_t height) {
    qof_diag(proxy->config.logger, QOF_DIAG_INFO,
             "the app is at height %" PRIu64 ", which this node did not finalize; asking the members",
             height);
    proxy->rules.state = (abci_chain_state){.height = height};
    proxy->knowledge = ABCI_STATE_ASKED;
    qof_node_fetch_chain_state(proxy->node, height, on_fetched, proxy);
}

void abci_resume(abci_proxy *proxy, uint64_t height) {
    abci_chain_state state = {.height = height};
    qof_error error;
    if (height < proxy->config.committee->start_height) {
        adopt(proxy, &state);
    } else if (abci_store_read(proxy->store, height, &state, &error)) {
        /* The node may have been killed before its own disk had them. */
        abci_store_each_failure(proxy->store, height, report_failure, proxy->node);
        adopt(proxy, &state);
    } else if (error.code == QOF_PRUNED) {
        ask_members(proxy, height);
    } else {
        abci_stop(proxy, &error);
    }
}

/* Some apps count a block from FinalizeBlock on. A CometBFT that restarts then sends them no Commit. */
static bool counts_open_block(const abci_proxy *proxy, uint64_t height) {
    const abci_open_block *open = &proxy->open;
    return open->is_open && height == open->after.height && !abci_server_has(proxy->server, open->connection);
}

static void close_block_and_answer(void *context) {
    abci_proxy *proxy = context;
    abci_close_block(proxy);
    abci_answer_waiting(proxy);
}

/* Info also comes after a state sync, and at any time from RPC. Before the first block it says 0. */
static bool has_moved(const abci_proxy *proxy, uint64_t height) {
    return proxy->knowledge == ABCI_HEIGHT_UNKNOWN ||
           (!proxy->open.is_open && height > 0 && height != proxy->rules.state.height);
}

static void on_info_response(abci_proxy *proxy, void *context, const abci_message *response) {
    uint64_t height = abci_get_number(response->body, ABCI_INFO_HEIGHT);
    if (proxy->config.fair && counts_open_block(proxy, height)) {
        qof_buf_put(&proxy->waiting, response->body);
        abci_pool_pause(proxy->pool, close_block_and_answer);
        return;
    }
    if (proxy->config.fair && has_moved(proxy, height))
        abci_resume(proxy, height);
    abci_pass_back(proxy, context, response);
}

void abci_on_info(abci_proxy *proxy, const abci_message *request) {
    qof_error error;
    if (abci_identify(&proxy->rules.release, request->body, &error)) {
        abci_client_forward(proxy->client, request, on_info_response);
        return;
    }
    qof_diag(proxy->config.logger, QOF_DIAG_ERROR, "refused the handshake: %s", error.message);
    abci_answer_exception(abci_end_turn(proxy), error.message);
}

static void on_init_chain_response(abci_proxy *proxy, void *context, const abci_message *response) {
    abci_chain_state *genesis = &proxy->genesis;
    size_t validators = abci_count_bytes(response->body, ABCI_INITED_VALIDATORS);
    if (validators)
        genesis->validators = validators;
    abci_chain_state_update(genesis, abci_get_bytes(response->body, ABCI_INITED_PARAMS));
    if (!abci_is_fair_height(proxy->config.committee, genesis->height + 1))
        *genesis = (abci_chain_state){.height = genesis->height};
    adopt(proxy, genesis);
    note_app_start(proxy, ABCI_APP_AT_GENESIS);
    abci_pass_back(proxy, context, response);
}

static void read_genesis(abci_proxy *proxy, qof_bytes request) {
    const char *chain_id = proxy->config.committee->chain_id;
    if (!qof_bytes_equal(abci_get_bytes(request, ABCI_INIT_CHAIN_ID), qof_bytes_of_text(chain_id)))
        qof_diag(proxy->config.logger, QOF_DIAG_WARN,
                 "the genesis has another chain_id than the committee's, %s", chain_id);
    proxy->genesis = (abci_chain_state){
        .height = QOF_MAX(abci_get_number(request, ABCI_INIT_HEIGHT), 1) - 1,
        .validators = abci_count_bytes(request, ABCI_INIT_VALIDATORS),
    };
    abci_chain_state_update(&proxy->genesis, abci_get_bytes(request, ABCI_INIT_PARAMS));
}

void abci_on_init_chain(abci_proxy *proxy, const abci_message *request) {
    if (proxy->config.fair && abci_is_left_open(proxy)) {
        abci_stop_for_open_block(proxy);
        return;
    }
    proxy->open.is_open = false;
    if (proxy->config.fair)
        read_genesis(proxy, request->body);
    abci_client_forward(proxy->client, request, proxy->config.fair ? on_init_chain_response : abci_pass_back);
}
