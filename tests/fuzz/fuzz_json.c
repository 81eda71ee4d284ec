/* The JSON reader, which must accept, refuse and read exactly what jansson does. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/base/jansson_oracle.h"

/* A fragment is checked by the rules under which jansson skips a value of a trace. */
static void check_fragment(qof_bytes input) {
    qof_buf text = {0};
    qof_buf_put(&text, input);
    qof_buf_put_u8(&text, ',');
    qof_bytes rest = qof_buf_bytes(&text);
    qof_json ours;
    qof_json_fault fault;
    json_error_t end;
    bool accepted = qof_json_check(&rest, QOF_JSON_FRAGMENT, &ours, &fault);
    json_t *theirs =
        json_loadb((const char *)text.data, text.len,
                   JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &end);
    if (theirs)
        QOF_ASSERT(accepted && ours.end == (const char *)text.data + end.position);
    else /* What follows a bare word or number is for the caller to refuse, as in "truely". */
        QOF_ASSERT(!accepted || (!strchr("\"[{", *ours.at) && !strchr(",]} \t\r\n", *ours.end)));
    json_decref(theirs);
    qof_buf_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    bool accepted;
    bool agrees = oracle_agrees((qof_bytes){data, size}, &accepted);
    QOF_ASSERT(agrees);
    if (!memchr(data, 0, size))
        check_fragment((qof_bytes){data, size});
    return 0;
}

void fuzz_seeds(fuzz_corpus *corpus) {
    static const char *const seeds[] = {
        "{\"a\": [1, -0, 2.5e-3, 1E308, true, false, null], \"b\": {\"a\": {}, \"c\": []}}",
        "{\"\\u0061\\/\\\\\": \"\\uD83D\\uDE00\xC3\xA9\\n\", \"a/\\\"\": \"\xF0\x9F\x98\x80\"}",
        "[9223372036854775807, -9223372036854775808]",
        "\"\\u0000\"",
    };
    for (size_t i = 0; i < QOF_COUNT(seeds); i++)
        fuzz_add_seed(corpus, qof_bytes_of_text(seeds[i]));
}
