#include "qof/service/call.h"

#include <stdarg.h>
#include <stdio.h>

#include "qof/base/text.h"

#define MAX_MESSAGE 512

void qof_call_free(qof_call *call) {
    qof_buf_free(&call->upload);
    qof_flow_clear(call->flow);
    qof_buf_free(&call->answer);
    *call = (qof_call){.service = call->service, .flow = call->flow};
}

static int append(const char *text, size_t len, void *buf) {
    qof_buf_put(buf, (qof_bytes){(const uint8_t *)text, len});
    return 0;
}

void qof_call_answer(qof_call *call, unsigned status, json_t *value) {
    QOF_ASSERT(value);
    call->status = status;
    call->content_type = "application/json";
    qof_buf_free(&call->answer);
    json_dump_callback(value, append, &call->answer, JSON_COMPACT);
    qof_buf_put_u8(&call->answer, '\n');
    json_decref(value);
}

json_t *qof_json_text(const char *text) {
    qof_buf escaped = {0};
    qof_text_escape(&escaped, qof_bytes_of_text(text));
    json_t *value = json_stringn((const char *)escaped.data, escaped.len);
    qof_buf_free(&escaped);
    return value;
}

json_t *qof_json_error(const char *cause, const char *message) {
    return json_pack("{s:o, s:s}", "error", qof_json_text(message), "cause", cause);
}

void qof_call_fail(qof_call *call, unsigned status, const char *cause, const char *format, ...) {
    char message[MAX_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    qof_call_answer(call, status, qof_json_error(cause, message));
}
