#include "tests/unit/apps/driver.h"

#include <fcntl.h>
#include <unistd.h>

#include "abci/wire/frame.h"

bool driver_start(driver *d) {
    d->app = abci_app_start(d->name, d->folder, &d->log->committee, d->fds, &d->error);
    for (size_t i = 0; d->app && i < ABCI_APP_CONNECTIONS; i++)
        assert_int_equal(fcntl(d->fds[i], F_SETFL, 0), 0);
    d->height = d->app ? driver_info(d)->last_block_height : 0;
    return d->app != NULL;
}

void driver_stop(driver *d) {
    for (size_t i = 0; d->app && i < ABCI_APP_CONNECTIONS; i++)
        close(d->fds[i]);
    abci_app_stop(d->app);
    d->app = NULL;
}

void driver_restart(driver *d) {
    driver_stop(d);
    if (!driver_start(d))
        fail_msg("%s", d->error.message);
}

driver *driver_new(const char *name) {
    driver *d = QOF_NEW(driver);
    d->name = name;
    d->folder = qof_format("%s/qof-app-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    assert_non_null(mkdtemp(d->folder));
    d->log = sample_documented();
    driver_restart(d);
    return d;
}

void driver_free(driver *d) {
    static const char *const files[] = {"data.mdb", "lock.mdb", ""};
    driver_stop(d);
    for (size_t i = 0; i < QOF_COUNT(files); i++) {
        char *path = qof_format("%s/%s", d->folder, files[i]);
        assert_int_equal(remove(path), 0);
        free(path);
    }
    qof_arena_free(&d->arena);
    sample_free(d->log);
    free(d->folder);
    free(d);
}

Abci__Response *driver_call(driver *d, Abci__Request__ValueCase method, void *message) {
    int fd = d->fds[method % ABCI_APP_CONNECTIONS];
    Abci__Request request = ABCI__REQUEST__INIT;
    request.value_case = method;
    request.echo = message;
    qof_buf buf = {0};
    abci_put_frame(&buf, &request.base);
    assert_int_equal(write(fd, buf.data, buf.len), buf.len);
    qof_bytes frame = {0};
    buf.len = 0;
    for (qof_bytes input = {0}; abci_take_frame(&input, &frame, &d->error) != ABCI_FRAME_WHOLE;) {
        ssize_t len = read(fd, qof_buf_reserve(&buf, QOF_MIB), QOF_MIB);
        assert_true(len > 0);
        buf.len += (size_t)len;
        input = qof_buf_bytes(&buf);
    }
    Abci__Response *response = qof_unpack(&d->arena, &abci__response__descriptor, frame, SIZE_MAX / 4);
    qof_buf_free(&buf);
    QOF_ASSERT(response);
    QOF_ASSERT(response->value_case == ABCI__RESPONSE__VALUE_EXCEPTION || response->value_case == method + 1);
    return response;
}

static void *answer(driver *d, Abci__Request__ValueCase method, void *message) {
    Abci__Response *response = driver_call(d, method, message);
    if (response->value_case == ABCI__RESPONSE__VALUE_EXCEPTION)
        fail_msg("%s", driver_text(d, response->exception->error));
    return response->echo;
}

Abci__InfoResponse *driver_info(driver *d) {
    Abci__InfoRequest request = ABCI__INFO_REQUEST__INIT;
    return answer(d, ABCI__REQUEST__VALUE_INFO, &request);
}

Abci__TxResult *driver_check(driver *d, qof_bytes tx) {
    Abci__CheckTxRequest request = ABCI__CHECK_TX_REQUEST__INIT;
    request.tx = qof_to_pb(tx);
    return answer(d, ABCI__REQUEST__VALUE_CHECK_TX, &request);
}

Abci__TxResult **driver_finalize(driver *d, const qof_bytes *txs, size_t count) {
    Abci__Block block = ABCI__BLOCK__INIT;
    block.height = d->height + 1;
    block.txs = qof_arena_alloc(&d->arena, count, sizeof *block.txs);
    for (; block.n_txs < count; block.n_txs++)
        block.txs[block.n_txs] = qof_to_pb(txs[block.n_txs]);
    Abci__FinalizeBlockResponse *response = answer(d, ABCI__REQUEST__VALUE_FINALIZE_BLOCK, &block);
    assert_int_equal(response->n_tx_results, count);
    assert_true(QOF_PB_INTO(d->app_hash, response->app_hash));
    return response->tx_results;
}

void driver_commit(driver *d) {
    Abci__Empty empty = ABCI__EMPTY__INIT;
    answer(d, ABCI__REQUEST__VALUE_COMMIT, &empty);
    d->height++;
}

Abci__TxResult **driver_run(driver *d, const char *const *texts) {
    qof_bytes txs[16] = {0};
    size_t count = 0;
    for (; texts[count]; count++)
        txs[count] = qof_bytes_of_text(texts[count]);
    Abci__TxResult **results = driver_finalize(d, txs, count);
    driver_commit(d);
    return results;
}

const char *driver_text(driver *d, ProtobufCBinaryData bytes) {
    char *text = qof_arena_alloc(&d->arena, bytes.len + 1, 1);
    snprintf(text, bytes.len + 1, "%.*s", (int)bytes.len, bytes.len ? (const char *)bytes.data : "");
    return text;
}

const char *driver_query(driver *d, const char *path, const char *key) {
    Abci__QueryRequest request = ABCI__QUERY_REQUEST__INIT;
    request.path = (char *)path;
    request.data = qof_to_pb(qof_bytes_of_text(key));
    Abci__QueryResponse *response = answer(d, ABCI__REQUEST__VALUE_QUERY, &request);
    assert_int_equal(response->code, 0);
    assert_int_equal(response->height, d->height);
    return strcmp(driver_text(d, response->log), "exists") == 0 ? driver_text(d, response->value) : NULL;
}

const char *driver_event(driver *d, const Abci__TxResult *result) {
    assert_int_equal(result->n_events, 1);
    const Abci__Event *event = result->events[0];
    qof_buf line = {0};
    qof_buf_printf(&line, "%s", event->type);
    for (size_t i = 0; i < event->n_attributes; i++)
        qof_buf_printf(&line, " %s=%s", driver_text(d, event->attributes[i]->key),
                       driver_text(d, event->attributes[i]->value));
    const char *text = driver_text(d, qof_to_pb(qof_buf_bytes(&line)));
    qof_buf_free(&line);
    return text;
}
