/* Any text as a trace: it is refused, or it is JSON, and both rules order it. */
#include <jansson.h>

#include "qof/base/json_value.h"
#include "qof/trace/trace.h"
#include "tests/fuzz/fuzz.h"

static void count_output(void *context, size_t round, uint64_t set, const char *name) {
    size_t *outputs = context;
    (void)round;
    QOF_ASSERT(set <= *outputs && name[0] == '"');
    ++*outputs;
    /* A name is printed as jansson spells it in ASCII. */
    qof_bytes given = qof_json_bytes(qof_json_string_at(name));
    json_t *string = json_loadb(name, given.len, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    char *theirs = json_dumps(string, JSON_ENCODE_ANY | JSON_ENSURE_ASCII), *ours = NULL;
    size_t len;
    FILE *printed = open_memstream(&ours, &len);
    qof_trace_print_name(name, printed);
    fclose(printed);
    QOF_ASSERT(theirs && strcmp(ours, theirs) == 0);
    free(ours);
    free(theirs);
    json_decref(string);
}

static void order(const qof_trace *trace) {
    size_t fair = 0;
    size_t paper = 0;
    qof_trace_order(trace, count_output, &fair);
    qof_trace_order_by_paper(trace, count_output, &paper);
    QOF_ASSERT(fair <= trace->names.count && paper <= trace->names.count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_buf text = {0};
    qof_trace trace;
    qof_error error;
    qof_buf_put(&text, (qof_bytes){data, size});
    *qof_buf_reserve(&text, 1) = 0;
    qof_trace_init(&trace);
    /* Decoding has refused any text with a NUL before the parser sees it. */
    if (!memchr(text.data, 0, size) && qof_trace_parse(&trace, qof_buf_bytes(&text), &error)) {
        json_t *tree = json_loads((const char *)text.data, JSON_DECODE_INT_AS_REAL, NULL);
        QOF_ASSERT(tree || strstr((const char *)text.data, "\\u0000"));
        json_decref(tree);
        order(&trace);
    }
    qof_trace_free(&trace);
    qof_buf_free(&text);
    return 0;
}

void fuzz_seeds(fuzz_corpus *corpus) {
    fuzz_add_seed(corpus, qof_bytes_of_text("{\"n\":1,\"f\":0,\"kappa\":0,\"x\":[{\"y\":-1.5}],"
                                            "\"lists\":[[\"\\u00e9\",\"b\\n\"]],\"cuts\":[[2]]}"));
    fuzz_add_seed(corpus, qof_bytes_of_text("{\"n\":4,\"f\":1,\"kappa\":0,\"lists\":[[\"a\",\"b\",\"c\"],"
                                            "[\"b\",\"c\",\"a\"],[\"c\",\"a\",\"b\"],[\"d\"]],"
                                            "\"cuts\":[[3,2,1,0],[3,3,3,1]]}"));
}
