/* PrepareProposal, ProcessProposal and ExtendVote. The app is shown each block, since some keep state from
 * these calls, but has no say in it. */
#include "abci/proxy/parts.h"

#include <inttypes.h>

void abci_ask_with(abci_proxy *proxy, const abci_message *request, uint32_t number, const abci_block *block,
                   abci_response_fn *done) {
    qof_buf body = {0};
    qof_buf_reserve(&body, request->body.len);
    abci_block_put_for_app(&body, number, block);
    abci_put_others(&body, request->body, number);
    abci_client_ask(proxy->client, request->method, qof_buf_bytes(&body), done, NULL);
    qof_buf_free(&body);
}

static uint64_t next_height(const abci_proxy *proxy) {
    return proxy->rules.state.height + 1;
}

static void report_overruled(abci_proxy *proxy, const char *what) {
    proxy->overruled = what;
    proxy->overruled_at = next_height(proxy);
    qof_diag(proxy->config.logger, QOF_DIAG_ERROR, "height %" PRIu64 ": %s", next_height(proxy), what);
}

/* ---- PrepareProposal */

/* Whether the app's list is ours, but for any that it left out. */
static bool only_omits(qof_bytes ours, qof_bytes theirs) {
    qof_reader our_txs = {.rest = ours}, their_txs = {.rest = theirs};
    for (qof_bytes tx, given; abci_next_bytes(&their_txs, ABCI_PREPARED_TXS, &tx);) {
        do {
            if (!abci_next_bytes(&our_txs, ABCI_PREPARED_TXS, &given))
                return false;
        } while (!qof_bytes_equal(tx, given));
    }
    return true;
}

static void on_prepared(abci_proxy *proxy, void *context, const abci_message *response) {
    (void)context;
    if (!only_omits(qof_buf_bytes(&proxy->waiting), response->body))
        report_overruled(proxy,
                         "the app's PrepareProposal added or moved transactions, and was overruled: turn "
                         "off its own mempool (mempool.max-txs = -1) and whatever injects transactions");
    abci_answer_waiting(proxy);
}

static size_t offered_bytes(qof_bytes request) {
    int64_t offered = (int64_t)abci_get_number(request, ABCI_PREPARE_MAX_TX_BYTES);
    return (size_t)QOF_MAX(offered, 0);
}

/* proxy->waiting holds the request until the block is chosen, and from then on the answer. */
static void propose(void *context) {
    abci_proxy *proxy = context;
    qof_buf body = proxy->waiting;
    abci_message request = {.method = ABCI_PREPARE_PROPOSAL, .body = qof_buf_bytes(&body)};
    abci_block block;
    qof_error error;
    if (!abci_eviction_propose(proxy->eviction, offered_bytes(request.body), &block, &error))
        qof_diag(proxy->config.logger, QOF_DIAG_WARN, "height %" PRIu64 ": proposing an empty block: %s",
                 next_height(proxy), error.message);
    if (!abci_eviction_wait(proxy->eviction, &block, propose, proxy)) {
        proxy->waiting = (qof_buf){0};
        abci_block_put_for_cometbft(&proxy->waiting, ABCI_PREPARED_TXS, proxy->config.committee, &block);
        abci_ask_with(proxy, &request, ABCI_PREPARE_TXS, &block, on_prepared);
        qof_buf_free(&body);
    }
    abci_block_free(&block);
}

void abci_on_prepare_proposal(abci_proxy *proxy, const abci_message *request) {
    if (!abci_is_ordering(proxy)) {
        abci_client_forward(proxy->client, request, abci_pass_back);
        return;
    }
    QOF_ASSERT(proxy->waiting.len == 0);
    if (proxy->config.committee->start_height > 1)
        abci_note_offer(&proxy->rules, offered_bytes(request->body));
    /* What CometBFT reaped from its mempool has no part in the block. */
    abci_put_others(&proxy->waiting, request->body, ABCI_PREPARE_TXS);
    propose(proxy);
}

/* ---- ProcessProposal */

static void vote(abci_proxy *proxy, Abci__Verdict__Status status) {
    abci_put_number(&proxy->waiting, ABCI_VERDICT_STATUS, status);
    abci_answer_waiting(proxy);
}

/* The app's rejection does not count: the log cannot drop an entry, so one could halt the chain for good. */
static void on_processed(abci_proxy *proxy, void *context, const abci_message *response) {
    if (abci_get_number(response->body, ABCI_VERDICT_STATUS) == ABCI__VERDICT__STATUS__ACCEPT) {
        abci_pass_back(proxy, context, response);
        return;
    }
    report_overruled(proxy,
                     "the app's ProcessProposal rejected a fair block, and was overruled: turn off its own "
                     "mempool (mempool.max-txs = -1) and whatever injects transactions");
    vote(proxy, ABCI__VERDICT__STATUS__ACCEPT);
}

void abci_on_process_proposal(abci_proxy *proxy, const abci_message *request) {
    proxy->voted_height = next_height(proxy);
    if (!abci_is_ordering(proxy)) {
        abci_client_forward(proxy->client, request, abci_pass_back);
        return;
    }
    qof_error error;
    abci_block_read(&proxy->block, &proxy->rules, request->body, ABCI_BLOCK_TXS);
    if (abci_block_acceptable(&proxy->block, &proxy->rules, &error)) {
        abci_ask_with(proxy, request, ABCI_BLOCK_TXS, &proxy->block, on_processed);
        return;
    }
    qof_diag(proxy->config.logger, QOF_DIAG_WARN, "height %" PRIu64 ": rejected a proposal: %s",
             next_height(proxy), error.message);
    vote(proxy, ABCI__VERDICT__STATUS__REJECT);
}

/* ---- ExtendVote */

void abci_on_extend_vote(abci_proxy *proxy, const abci_message *request) {
    if (!abci_is_ordering(proxy)) {
        abci_client_forward(proxy->client, request, abci_pass_back);
        return;
    }
    abci_block_read(&proxy->block, &proxy->rules, request->body, ABCI_VOTE_TXS);
    abci_ask_with(proxy, request, ABCI_VOTE_TXS, &proxy->block, abci_pass_back);
}
