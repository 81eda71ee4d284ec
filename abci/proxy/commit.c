#include "abci/proxy/commit.h"

#include <inttypes.h>

#include "qof/os/net.h"

/* ---- FinalizeBlock */

/* The state is written before Commit, so that a restart finds one for whatever height the app reports. */
static void on_finalized_ordered(void *context, const abci_message *response) {
    abci_commit *commit = context;
    qof_buf *answer = &commit->execution->answer;
    qof_error error;
    if (!abci_execution_open(commit->execution, response))
        return;
    if (!abci_put_results(answer, &commit->head->block, response->body, &commit->outcomes, &error)) {
        qof_error_prefix(&error, "height %" PRIu64, commit->after.height);
        abci_exchange_fail(commit->exchange, &error);
        return;
    }
    QOF_ASSERT(commit->outcomes.count == commit->head->block.stretch.count);
    commit->after.position += commit->head->block.stretch.count;
    abci_chain_state_update(&commit->after, abci_get_bytes(response->body, ABCI_FINALIZED_PARAMS));
    abci_store_write(commit->store, &commit->after, &commit->outcomes);
    abci_block_free(&commit->head->block);
    abci_answer(abci_exchange_end(commit->exchange), qof_buf_bytes(answer));
}

static void on_finalized_unordered(void *context, const abci_message *response) {
    abci_commit *commit = context;
    if (!abci_execution_open(commit->execution, response))
        return;
    qof_reader results = {.rest = response->body};
    qof_bytes result;
    for (size_t i = 0; i < commit->outcomes.count; i++) {
        abci_outcome *outcome = qof_deque_at(&commit->outcomes, i);
        outcome->failed = !abci_next_bytes(&results, ABCI_FINALIZED_RESULTS, &result) ||
                          abci_get_number(result, ABCI_RESULT_CODE) != 0;
    }
    qof_buf_put(&commit->execution->answer, response->body);
    abci_exchange_pass_back(commit->exchange, response);
}

/* A finalized block cannot be refused, and block sync skips ProcessProposal. So only its proof is checked
 * here, and whatever it gives by id is taken as given. */
static void finalize_ordered(abci_commit *commit, const abci_message *request) {
    abci_chain_state *after = &commit->after;
    size_t votes = abci_count_bytes(abci_get_bytes(request->body, ABCI_BLOCK_LAST_COMMIT), ABCI_COMMIT_VOTES);
    if (votes)
        after->validators = votes;
    abci_block_read(&commit->head->block, &commit->head->rules, request->body, ABCI_BLOCK_TXS);
    if (commit->head->block.unfair)
        qof_diag(commit->exchange->logger, QOF_DIAG_ERROR,
                 "height %" PRIu64 ": the validators finalized a block that is not fair, so none of it runs: "
                 "%s; check that every node has the same committee.json",
                 after->height, commit->head->block.cause.message);
    abci_show_block(commit->exchange->client, request, ABCI_BLOCK_TXS, &commit->head->block,
                    on_finalized_ordered, commit);
}

/* What runs before start_height is noted, so that it cannot enter the log and run again. */
static void finalize_unordered(abci_commit *commit, const abci_message *request) {
    qof_reader txs = {.rest = request->body};
    for (qof_bytes tx; abci_next_bytes(&txs, ABCI_BLOCK_TXS, &tx);)
        ((abci_outcome *)qof_deque_push(&commit->outcomes))->id = qof_sha256(tx);
    abci_client_forward(commit->exchange->client, request, on_finalized_unordered, commit);
}

void abci_on_finalize_block(abci_commit *commit, const abci_message *request) {
    abci_execution *execution = commit->execution;
    QOF_ASSERT(commit->head->status == ABCI_HEAD_KNOWN && !abci_store_is_busy(commit->store));
    if (abci_execution_answer_replay(execution, request))
        return;
    if (abci_execution_is_orphaned(execution) &&
        abci_get_number(request->body, ABCI_BLOCK_HEIGHT) <= execution->height) {
        abci_execution_fail_orphaned(execution);
        return;
    }
    if (!abci_execution_begin(execution, request, commit->head->rules.state.height))
        return;
    commit->ordered = abci_head_is_ordering(commit->head);
    commit->after = commit->head->rules.state;
    commit->after.height = execution->height;
    qof_deque_free(&commit->outcomes);
    if (commit->ordered)
        finalize_ordered(commit, request);
    else
        finalize_unordered(commit, request);
}

/* ---- Commit */

/* The pool forgets first: the node may at once ask about the next attempt of one that failed. */
static void report_outcomes(abci_commit *commit) {
    uint64_t start = commit->after.position - (commit->ordered ? commit->outcomes.count : 0);
    for (size_t i = 0; i < commit->outcomes.count; i++) {
        const abci_outcome *outcome = qof_deque_at(&commit->outcomes, i);
        abci_pool_remove(commit->pool, &outcome->id, outcome->failed);
        if (outcome->failed && commit->ordered)
            qof_node_fail(commit->head->node, start + i);
    }
    qof_node_commit(commit->head->node, commit->after.position);
}

/* The node does not know what ran before start_height, nor what its log has yet to reach, and a follower
 * knows nothing. Such a transaction must not be admitted again. */
static void remember_successes(abci_commit *commit) {
    const qof_deque *outcomes = &commit->outcomes;
    for (size_t i = 0; i < outcomes->count; i++) {
        const abci_outcome *outcome = qof_deque_at(outcomes, i);
        if (!outcome->failed && qof_node_lookup(commit->head->node, &outcome->id).state != QOF_TX_COMMITTED)
            abci_recent_add(commit->recent, &outcome->id);
    }
}

void abci_commit_apply(abci_commit *commit) {
    abci_head *head = commit->head;
    if (commit->execution->is_open) {
        head->rules.state = commit->after;
        head->reached_at = qof_now();
        report_outcomes(commit);
        remember_successes(commit);
        if (!commit->ordered && abci_head_is_ordering(head))
            qof_diag(commit->exchange->logger, QOF_DIAG_INFO,
                     "blocks are ordered fairly from height %" PRIu64 " on", abci_head_next_height(head));
    }
    abci_execution_close(commit->execution);
    abci_pool_resume(commit->pool,
                     &(abci_pool_block){.position = head->rules.state.position,
                                        .empty = commit->outcomes.count == 0,
                                        .catching_up = head->voted_height != head->rules.state.height});
    qof_deque_free(&commit->outcomes);
}

static void on_committed(void *context, const abci_message *response) {
    abci_commit *commit = context;
    abci_commit_apply(commit);
    /* Only a Commit is sure to reset the app's check state, so no other path may lead to a statement. */
    if (abci_head_is_ordering(commit->head) && commit->recheck)
        abci_eviction_begin(commit->eviction);
    abci_exchange_pass_back(commit->exchange, response);
}

static void send_commit(void *context) {
    abci_commit *commit = context;
    abci_client_ask(commit->exchange->client, ABCI_COMMIT, qof_buf_bytes(&commit->request), on_committed,
                    commit);
    qof_buf_free(&commit->request);
}

void abci_on_commit(abci_commit *commit, const abci_message *request) {
    /* The block's state is durable, so the app never gets ahead of the store. */
    QOF_ASSERT(!abci_store_is_busy(commit->store) && commit->request.len == 0);
    qof_buf_put(&commit->request, request->body);
    abci_pool_pause(commit->pool, send_commit, commit);
}

void abci_commit_free(abci_commit *commit) {
    qof_deque_free(&commit->outcomes);
    qof_buf_free(&commit->request);
}
