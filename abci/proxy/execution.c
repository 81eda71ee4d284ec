#include "abci/proxy/execution.h"

#include <inttypes.h>

bool abci_execution_is_orphaned(const abci_execution *execution) {
    return execution->is_open && execution->connection != abci_call_connection(execution->exchange->serial);
}

bool abci_execution_answer_replay(abci_execution *execution, const abci_message *request) {
    if (!abci_execution_is_orphaned(execution) ||
        abci_get_number(request->body, ABCI_BLOCK_HEIGHT) != execution->height ||
        !qof_bytes_equal(abci_get_bytes(request->body, ABCI_BLOCK_HASH), qof_buf_bytes(&execution->hash)))
        return false;
    execution->connection = abci_call_connection(execution->exchange->serial);
    abci_answer(abci_exchange_end(execution->exchange), qof_buf_bytes(&execution->answer));
    return true;
}

void abci_execution_fail_orphaned(abci_execution *execution) {
    QOF_ASSERT(execution->is_open);
    qof_error error;
    qof_error_set(&error, QOF_DAMAGED,
                  "the app has run block %" PRIu64 " without committing it, and CometBFT has come back "
                  "without it; restart the app, qofd and CometBFT together",
                  execution->height);
    abci_exchange_fail(execution->exchange, &error);
}

bool abci_execution_begin(abci_execution *execution, const abci_message *request, uint64_t last_height) {
    QOF_ASSERT(request->method == ABCI_FINALIZE_BLOCK);
    uint64_t height = abci_get_number(request->body, ABCI_BLOCK_HEIGHT);
    execution->is_open = false;
    execution->height = height ? height : last_height + 1;
    execution->connection = abci_call_connection(execution->exchange->serial);
    execution->hash.len = execution->answer.len = 0;
    qof_buf_put(&execution->hash, abci_get_bytes(request->body, ABCI_BLOCK_HASH));
    qof_error error;
    if (abci_guard_run(execution->guard, execution->height, &error))
        return true;
    abci_exchange_fail(execution->exchange, &error);
    return false;
}

bool abci_execution_open(abci_execution *execution, const abci_message *response) {
    QOF_ASSERT(!execution->is_open && execution->answer.len == 0);
    qof_error error;
    execution->is_open =
        abci_guard_ran(execution->guard, abci_get_bytes(response->body, ABCI_FINALIZED_APP_HASH), &error);
    if (!execution->is_open)
        abci_exchange_fail(execution->exchange, &error);
    return execution->is_open;
}

void abci_execution_close(abci_execution *execution) {
    abci_guard_committed(execution->guard);
    execution->is_open = false;
    qof_buf_free(&execution->answer);
}

void abci_execution_free(abci_execution *execution) {
    qof_buf_free(&execution->hash);
    qof_buf_free(&execution->answer);
}
