#include "abci/proxy/proposal.h"

#include <inttypes.h>

/* An app that tried to shape a block keeps the node unhealthy for this many heights. */
#define OVERRULED_HEIGHTS 100

static void report_overruled(abci_proposal *proposal, const char *what) {
    proposal->overruled = what;
    proposal->overruled_at = abci_head_next_height(proposal->head);
    qof_diag(proposal->exchange->logger, QOF_DIAG_ERROR, "height %" PRIu64 ": %s",
             abci_head_next_height(proposal->head), what);
}

const char *abci_proposal_trouble(const abci_proposal *proposal) {
    return proposal->head->rules.state.height < proposal->overruled_at + OVERRULED_HEIGHTS
               ? proposal->overruled
               : NULL;
}

void abci_proposal_free(abci_proposal *proposal) {
    qof_buf_free(&proposal->request);
    qof_buf_free(&proposal->answer);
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

static void on_prepared(void *context, const abci_message *response) {
    abci_proposal *proposal = context;
    if (!only_omits(qof_buf_bytes(&proposal->answer), response->body))
        report_overruled(proposal,
                         "the app's PrepareProposal added or moved transactions, and was overruled: turn "
                         "off its own mempool (mempool.max-txs = -1) and whatever injects transactions");
    abci_exchange_answer(proposal->exchange, &proposal->answer);
}

static size_t offered_bytes(qof_bytes request) {
    int64_t offered = (int64_t)abci_get_number(request, ABCI_PREPARE_MAX_TX_BYTES);
    return (size_t)QOF_MAX(offered, 0);
}

static void propose(void *context) {
    abci_proposal *proposal = context;
    abci_message request = {.method = ABCI_PREPARE_PROPOSAL, .body = qof_buf_bytes(&proposal->request)};
    abci_block block;
    qof_error error;
    if (!abci_eviction_propose(proposal->eviction, offered_bytes(request.body), &block, &error))
        qof_diag(proposal->exchange->logger, QOF_DIAG_WARN,
                 "height %" PRIu64 ": proposing an empty block: %s", abci_head_next_height(proposal->head),
                 error.message);
    if (!abci_eviction_wait(proposal->eviction, &block, propose, proposal)) {
        abci_block_put_for_cometbft(&proposal->answer, ABCI_PREPARED_TXS, proposal->head->rules.committee,
                                    &block);
        abci_show_block(proposal->exchange->client, &request, ABCI_PREPARE_TXS, &block, on_prepared,
                        proposal);
        qof_buf_free(&proposal->request);
    }
    abci_block_free(&block);
}

void abci_on_prepare_proposal(abci_proposal *proposal, const abci_message *request) {
    if (!abci_head_is_ordering(proposal->head)) {
        abci_exchange_pass_through(proposal->exchange, proposal->exchange->serial, request);
        return;
    }
    QOF_ASSERT(proposal->request.len == 0 && proposal->answer.len == 0);
    if (proposal->head->rules.committee->start_height > 1)
        abci_note_offer(&proposal->head->rules, offered_bytes(request->body));
    /* What CometBFT reaped from its mempool has no part in the block. */
    abci_put_others(&proposal->request, request->body, ABCI_PREPARE_TXS);
    propose(proposal);
}

/* ---- ProcessProposal */

static void vote(abci_proposal *proposal, Abci__Verdict__Status status) {
    qof_buf answer = {0};
    abci_put_number(&answer, ABCI_VERDICT_STATUS, status);
    abci_exchange_answer(proposal->exchange, &answer);
}

/* The app's rejection does not count: the log cannot drop an entry, so one could halt the chain for good. */
static void on_processed(void *context, const abci_message *response) {
    abci_proposal *proposal = context;
    if (abci_get_number(response->body, ABCI_VERDICT_STATUS) == ABCI__VERDICT__STATUS__ACCEPT) {
        abci_exchange_pass_back(proposal->exchange, response);
        return;
    }
    report_overruled(proposal,
                     "the app's ProcessProposal rejected a fair block, and was overruled: turn off its own "
                     "mempool (mempool.max-txs = -1) and whatever injects transactions");
    vote(proposal, ABCI__VERDICT__STATUS__ACCEPT);
}

void abci_on_process_proposal(abci_proposal *proposal, const abci_message *request) {
    proposal->head->voted_height = abci_head_next_height(proposal->head);
    if (!abci_head_is_ordering(proposal->head)) {
        abci_exchange_pass_through(proposal->exchange, proposal->exchange->serial, request);
        return;
    }
    qof_error error;
    abci_block_read(&proposal->head->block, &proposal->head->rules, request->body, ABCI_BLOCK_TXS);
    if (abci_block_acceptable(&proposal->head->block, &proposal->head->rules, &error)) {
        abci_show_block(proposal->exchange->client, request, ABCI_BLOCK_TXS, &proposal->head->block,
                        on_processed, proposal);
        return;
    }
    qof_diag(proposal->exchange->logger, QOF_DIAG_WARN, "height %" PRIu64 ": rejected a proposal: %s",
             abci_head_next_height(proposal->head), error.message);
    vote(proposal, ABCI__VERDICT__STATUS__REJECT);
}

/* ---- ExtendVote */

void abci_on_extend_vote(abci_proposal *proposal, const abci_message *request) {
    if (!abci_head_is_ordering(proposal->head)) {
        abci_exchange_pass_through(proposal->exchange, proposal->exchange->serial, request);
        return;
    }
    abci_block_read(&proposal->head->block, &proposal->head->rules, request->body, ABCI_VOTE_TXS);
    abci_show_block(proposal->exchange->client, request, ABCI_VOTE_TXS, &proposal->head->block,
                    abci_exchange_pass_back, proposal->exchange);
}
