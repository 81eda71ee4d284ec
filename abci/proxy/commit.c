/* FinalizeBlock and Commit. Nothing that a block changes counts before the app has committed it. */
#include "abci/proxy/parts.h"

#include <inttypes.h>

static void fail_turn(abci_proxy *proxy, const qof_error *cause) {
    abci_answer_exception(abci_end_turn(proxy), cause->message);
    abci_stop(proxy, cause);
}

bool abci_is_left_open(const abci_proxy *proxy) {
    return proxy->open.is_open && proxy->open.connection != abci_call_connection(proxy->turn);
}

void abci_stop_for_open_block(abci_proxy *proxy) {
    qof_error error;
    qof_error_set(&error, QOF_DAMAGED,
                  "the app has run block %" PRIu64 " without committing it, and CometBFT has come back "
                  "without it; restart the app, qofd and CometBFT together",
                  proxy->open.after.height);
    fail_turn(proxy, &error);
}

/* ---- FinalizeBlock */

/* The state is written before Commit, so that a restart finds one for whatever height the app reports. */
static bool finish_ordered(abci_proxy *proxy, qof_bytes answer, qof_error *error) {
    abci_open_block *open = &proxy->open;
    if (!abci_put_results(&open->answer, &proxy->block, answer, &open->outcomes, error))
        return qof_explain(error, "height %" PRIu64, open->after.height);
    QOF_ASSERT(open->outcomes.count == proxy->block.stretch.count);
    open->after.position += proxy->block.stretch.count;
    abci_chain_state_update(&open->after, abci_get_bytes(answer, ABCI_FINALIZED_PARAMS));
    abci_store_write(proxy->store, &open->after, &open->outcomes);
    abci_block_free(&proxy->block);
    return true;
}

static void finish_unordered(abci_open_block *open, qof_bytes answer) {
    qof_reader results = {.rest = answer};
    qof_bytes result;
    for (size_t i = 0; i < open->outcomes.count; i++) {
        abci_outcome *outcome = qof_deque_at(&open->outcomes, i);
        outcome->failed = !abci_next_bytes(&results, ABCI_FINALIZED_RESULTS, &result) ||
                          abci_get_number(result, ABCI_RESULT_CODE) != 0;
    }
    qof_buf_put(&open->answer, answer);
}

static void on_finalized(abci_proxy *proxy, void *context, const abci_message *response) {
    abci_open_block *open = &proxy->open;
    qof_error error;
    if (!abci_guard_ran(proxy->guard, abci_get_bytes(response->body, ABCI_FINALIZED_APP_HASH), &error) ||
        (open->ordered && !finish_ordered(proxy, response->body, &error))) {
        fail_turn(proxy, &error);
        return;
    }
    open->is_open = true;
    if (open->ordered) {
        abci_answer(abci_end_turn(proxy), qof_buf_bytes(&open->answer));
    } else {
        finish_unordered(open, response->body);
        abci_pass_back(proxy, context, response);
    }
}

/* A finalized block cannot be refused, and block sync skips ProcessProposal. So only its proof is checked
 * here, and whatever it gives by id is taken as given. */
static void finalize_ordered(abci_proxy *proxy, const abci_message *request) {
    abci_chain_state *after = &proxy->open.after;
    size_t votes = abci_count_bytes(abci_get_bytes(request->body, ABCI_BLOCK_LAST_COMMIT), ABCI_COMMIT_VOTES);
    if (votes)
        after->validators = votes;
    abci_block_read(&proxy->block, &proxy->rules, request->body, ABCI_BLOCK_TXS);
    if (proxy->block.unfair)
        qof_diag(proxy->config.logger, QOF_DIAG_ERROR,
                 "height %" PRIu64 ": the validators finalized a block that is not fair, so none of it runs: "
                 "%s; check that every node has the same committee.json",
                 after->height, proxy->block.cause.message);
    abci_ask_with(proxy, request, ABCI_BLOCK_TXS, &proxy->block, on_finalized);
}

/* What runs before start_height is noted, so that it cannot enter the log and run again. */
static void finalize_unordered(abci_proxy *proxy, const abci_message *request) {
    qof_reader txs = {.rest = request->body};
    for (qof_bytes tx; proxy->config.fair && abci_next_bytes(&txs, ABCI_BLOCK_TXS, &tx);)
        ((abci_outcome *)qof_deque_push(&proxy->open.outcomes))->id = qof_sha256(tx);
    abci_client_forward(proxy->client, request, on_finalized);
}

static void open_block(abci_proxy *proxy, uint64_t height, qof_bytes hash) {
    abci_open_block *open = &proxy->open;
    open->is_open = false;
    open->ordered = abci_is_ordering(proxy);
    open->connection = abci_call_connection(proxy->turn);
    open->after = proxy->rules.state;
    open->after.height = height ? height : open->after.height + 1;
    open->hash.len = open->answer.len = 0;
    qof_buf_put(&open->hash, hash);
    qof_deque_free(&open->outcomes);
}

/* A restarted CometBFT replays the open block. The app has run it, so it gets the same answer again. */
static bool answer_replay(abci_proxy *proxy, uint64_t height, qof_bytes hash) {
    abci_open_block *open = &proxy->open;
    if (!abci_is_left_open(proxy) || height > open->after.height)
        return false;
    if (height == open->after.height && qof_bytes_equal(hash, qof_buf_bytes(&open->hash))) {
        open->connection = abci_call_connection(proxy->turn);
        abci_answer(abci_end_turn(proxy), qof_buf_bytes(&open->answer));
        return true;
    }
    if (proxy->config.fair)
        abci_stop_for_open_block(proxy);
    return proxy->config.fair;
}

void abci_on_finalize_block(abci_proxy *proxy, const abci_message *request) {
    uint64_t height = abci_get_number(request->body, ABCI_BLOCK_HEIGHT);
    qof_bytes hash = abci_get_bytes(request->body, ABCI_BLOCK_HASH);
    qof_error error;
    if (answer_replay(proxy, height, hash))
        return;
    open_block(proxy, height, hash);
    if (!abci_guard_run(proxy->guard, proxy->open.after.height, &error))
        fail_turn(proxy, &error);
    else if (proxy->open.ordered)
        finalize_ordered(proxy, request);
    else
        finalize_unordered(proxy, request);
}

/* ---- Commit */

/* The pool forgets first: the node may at once ask about the next attempt of one that failed. */
static void report_outcomes(abci_proxy *proxy) {
    const abci_open_block *open = &proxy->open;
    uint64_t start = open->after.position - (open->ordered ? open->outcomes.count : 0);
    for (size_t i = 0; i < open->outcomes.count; i++) {
        const abci_outcome *outcome = qof_deque_at(&open->outcomes, i);
        abci_pool_remove(proxy->pool, &outcome->id, outcome->failed);
        if (outcome->failed && open->ordered)
            qof_node_fail(proxy->node, start + i);
    }
    qof_node_commit(proxy->node, open->after.position);
}

/* The node does not know what ran before start_height, nor what its log has yet to reach, and a follower
 * knows nothing. Such a transaction must not be admitted again. */
static void remember_successes(abci_proxy *proxy) {
    const qof_deque *outcomes = &proxy->open.outcomes;
    for (size_t i = 0; i < outcomes->count; i++) {
        const abci_outcome *outcome = qof_deque_at(outcomes, i);
        if (!outcome->failed && qof_node_lookup(proxy->node, &outcome->id).state != QOF_TX_COMMITTED)
            abci_recent_add(&proxy->recent, &outcome->id);
    }
}

void abci_close_block(abci_proxy *proxy) {
    abci_open_block *open = &proxy->open;
    abci_guard_committed(proxy->guard);
    if (open->is_open)
        proxy->rules.state = open->after;
    if (proxy->config.fair && open->is_open) {
        proxy->last_commit = qof_now();
        report_outcomes(proxy);
        remember_successes(proxy);
        if (!open->ordered && abci_is_ordering(proxy))
            qof_diag(proxy->config.logger, QOF_DIAG_INFO,
                     "blocks are ordered fairly from height %" PRIu64 " on", open->after.height + 1);
    }
    if (proxy->config.fair)
        abci_pool_resume(proxy->pool,
                         &(abci_pool_block){.position = proxy->rules.state.position,
                                            .empty = open->outcomes.count == 0,
                                            .catching_up = proxy->voted_height != proxy->rules.state.height});
    open->is_open = false;
    qof_buf_free(&open->answer);
    qof_deque_free(&open->outcomes);
}

static void on_committed(abci_proxy *proxy, void *context, const abci_message *response) {
    abci_close_block(proxy);
    /* Only a Commit is sure to reset the app's check state, so no other path may lead to a statement. */
    if (abci_is_ordering(proxy) && proxy->config.recheck)
        abci_eviction_begin(proxy->eviction);
    abci_pass_back(proxy, context, response);
}

static void commit(void *context) {
    abci_proxy *proxy = context;
    abci_client_ask(proxy->client, ABCI_COMMIT, qof_buf_bytes(&proxy->waiting), on_committed, NULL);
    qof_buf_free(&proxy->waiting);
}

void abci_on_commit(abci_proxy *proxy, const abci_message *request) {
    if (!proxy->config.fair) {
        abci_client_forward(proxy->client, request, on_committed);
        return;
    }
    qof_buf_put(&proxy->waiting, request->body);
    abci_pool_pause(proxy->pool, commit);
}
