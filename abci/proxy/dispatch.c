/* Which requests pass through, which the proxy handles, and which must wait. */
#include "abci/proxy/parts.h"

#include <inttypes.h>

/* A method with a handler takes turns. */
static const struct method {
    abci_lane lane;
    void (*handle)(abci_proxy *proxy, const abci_message *request);
    uint32_t height_field; /* of a request that is about a block */
} methods[ABCI_METHOD_END] = {
    [ABCI_ECHO] = {.lane = ABCI_LANE_QUERY},
    [ABCI_INFO] = {.lane = ABCI_LANE_QUERY, .handle = abci_on_info},
    [ABCI_QUERY] = {.lane = ABCI_LANE_QUERY},
    [ABCI_CHECK_TX] = {.lane = ABCI_LANE_MEMPOOL},
    [ABCI_INSERT_TX] = {.lane = ABCI_LANE_MEMPOOL},
    [ABCI_REAP_TXS] = {.lane = ABCI_LANE_MEMPOOL},
    [ABCI_LIST_SNAPSHOTS] = {.lane = ABCI_LANE_SNAPSHOT},
    [ABCI_OFFER_SNAPSHOT] = {.lane = ABCI_LANE_SNAPSHOT},
    [ABCI_LOAD_SNAPSHOT_CHUNK] = {.lane = ABCI_LANE_SNAPSHOT},
    [ABCI_APPLY_SNAPSHOT_CHUNK] = {.lane = ABCI_LANE_SNAPSHOT},
    [ABCI_INIT_CHAIN] = {.lane = ABCI_LANE_CONSENSUS, .handle = abci_on_init_chain},
    [ABCI_PREPARE_PROPOSAL] = {ABCI_LANE_CONSENSUS, abci_on_prepare_proposal, ABCI_BLOCK_HEIGHT},
    [ABCI_PROCESS_PROPOSAL] = {ABCI_LANE_CONSENSUS, abci_on_process_proposal, ABCI_BLOCK_HEIGHT},
    [ABCI_EXTEND_VOTE] = {ABCI_LANE_CONSENSUS, abci_on_extend_vote, ABCI_VOTE_HEIGHT},
    [ABCI_VERIFY_VOTE_EXTENSION] = {.lane = ABCI_LANE_CONSENSUS},
    [ABCI_FINALIZE_BLOCK] = {ABCI_LANE_CONSENSUS, abci_on_finalize_block, ABCI_BLOCK_HEIGHT},
    [ABCI_COMMIT] = {.lane = ABCI_LANE_CONSENSUS, .handle = abci_on_commit},
};

abci_lane abci_lane_of(abci_method method) {
    return methods[method].lane;
}

/* A client may come to a block without a handshake. Then the block tells the height. */
static bool has_state_for(abci_proxy *proxy, const abci_message *request) {
    uint32_t field = methods[request->method].height_field;
    if (field && proxy->knowledge == ABCI_HEIGHT_UNKNOWN)
        abci_resume(proxy, QOF_MAX(abci_get_number(request->body, field), 1) - 1);
    return !field || proxy->knowledge == ABCI_STATE_KNOWN;
}

bool abci_may_start(abci_proxy *proxy, const abci_message *request) {
    if (!proxy->started || proxy->stopped || !abci_client_is_connected(proxy->client))
        return false;
    if (!methods[request->method].handle)
        return true;
    if (proxy->turn)
        return false;
    /* Commit waits here until the block's state is durable, so the app is never ahead of the store. */
    return !proxy->config.fair || (!abci_store_is_busy(proxy->store) && has_state_for(proxy, request));
}

/* A block judged from another height's position would pass for unfair, and the app would commit it empty. */
static bool is_for_next_block(const abci_proxy *proxy, const abci_message *request, qof_error *error) {
    uint32_t field = methods[request->method].height_field;
    uint64_t height = field ? abci_get_number(request->body, field) : 0;
    return !proxy->config.fair || height == 0 || height == proxy->rules.state.height + 1 ||
           qof_fail(error, QOF_MALFORMED,
                    "%s is for height %" PRIu64 ", but the app's last Commit was of height %" PRIu64
                    "; restart the app, qofd and CometBFT together",
                    abci_method_name(request->method), height, proxy->rules.state.height);
}

void abci_start(abci_proxy *proxy, abci_call *call, const abci_message *request) {
    bool admits = request->method == ABCI_CHECK_TX || request->method == ABCI_INSERT_TX;
    qof_error error;
    if (!is_for_next_block(proxy, request, &error)) {
        qof_diag(proxy->config.logger, QOF_DIAG_ERROR, "refused a request: %s", error.message);
        abci_answer_exception(call, error.message);
    } else if (methods[request->method].handle) {
        proxy->turn = call;
        methods[request->method].handle(proxy, request);
    } else if (admits && abci_is_ordering(proxy)) {
        abci_on_check_tx(proxy, call, request);
    } else {
        abci_client_relay(proxy->client, call, request);
    }
}

abci_call *abci_end_turn(abci_proxy *proxy) {
    abci_call *call = proxy->turn;
    proxy->turn = NULL;
    abci_server_wake(proxy->server);
    return call;
}

void abci_answer_waiting(abci_proxy *proxy) {
    abci_answer(abci_end_turn(proxy), qof_buf_bytes(&proxy->waiting));
    qof_buf_free(&proxy->waiting);
}

void abci_pass_back(abci_proxy *proxy, void *context, const abci_message *response) {
    (void)context;
    abci_answer_as(abci_end_turn(proxy), response);
}
