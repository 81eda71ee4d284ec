#include "qof/base/json.h"

#include "tests/unit/base/checks.h"
#include "tests/unit/base/jansson_oracle.h"

static bool is_json(qof_bytes text) {
    bool accepted;
    if (!oracle_agrees(text, &accepted))
        fail_msg("jansson reads this otherwise: %.*s", (int)text.len, (const char *)text.data);
    return accepted;
}

static void each_rule_refuses_a_text_that_breaks_it_alone(void **state) {
    (void)state;
    /* The nearest valid text, the invalid one, and the error. */
    static const char *const cases[][3] = {
        {"[1]", "1 ", "'[' or '{' is expected near '1'"},
        {"[]", "", "line 1, column 0: premature end of input, where '[' or '{' is expected"},
        {"[] ", "[] []", "the end of the text is expected"},
        {"[1,2]", "[1 2]", "',' or ']' is expected near '2'"},
        {"[1]", "[1}", "',' or ']' is expected"},
        {"[1]", "[1,]", "a value is expected near ']'"},
        {"[1]", "[1", "a closing bracket is missing"},
        {"{\"a\":1}", "{\"a\":1,}", "a key in double quotes is expected"},
        {"{\"a\":1}", "{\"a\" 1}", "':' is expected"},
        {"[true]", "[True]", "a value is expected near 'True'"},
        {"[0]", "[01]", "invalid number near '01'"},
        {"[-0]", "[-]", "invalid number"},
        {"[1.0]", "[1.]", "invalid number"},
        {"[1e+1]", "[1e+]", "invalid number"},
        {"[1e308,1e-999]", "[1e309]", "the number is too large"},
        {"[9223372036854775807]", "[9223372036854775808]", "does not fit 64 signed bits"},
        {"[-9223372036854775808]", "[-9223372036854775809]", "does not fit 64 signed bits"},
        {"[10000000000000000000.0]", "[10000000000000000000]", "does not fit 64 signed bits"},
        {"[\"a\"]", "[\r\n\r\"a\n\"]", "line 3, column 2: a closing quote is missing near '\"a'"},
        {"[\"\x7F\"]", "[\"\x1F\"]", "a control character must be escaped near '\\x1F"},
        {"[\"\\/\"]", "[\"\\a\"]", "an escape is invalid"},
        {"[\"\\u00fF\"]", "[\"\\u00fG\"]", "an escape is invalid"},
        {"[\"\\u0001\"]", "[\"\\u0000\"]", "may hold a NUL"},
        {"[\"\\uD83D\\uDE00\"]", "[\"\\uD83D\\uD83D\"]", "half a surrogate pair"},
        {"[\"\\uD7FF\"]", "[\"\\uD800\"]", "half a surrogate pair"},
        {"[\"\\uE000\"]", "[\"\\uDFFF\"]", "half a surrogate pair"},
        {"[\"\xC2\x80\"]", "[\"\xC1\xBF\"]", "invalid UTF-8"},
        {"[\"\xED\x9F\xBF\"]", "[\"\xED\xA0\x80\"]", "invalid UTF-8"},
        {"{\"a\":{\"a\":1,\"b\":2},\"b\":3}", "{\"a\":{\"c\":1,\"b\":2},\"b\":3,\n\"a\":4}",
         "line 2, column 3: duplicate object key near '\"a\"'"},
        {"{\"\xC3\xA9\":1,\"\\u00C9\":2}", "{\"\xC3\xA9\":1,\"\\u00E9\":2}", "duplicate object key"},
        {"[{\"\":1},{\"\":2}]", "[[{\"\":1,\"\":2}]]", "duplicate object key"},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        qof_json value;
        qof_error error;
        assert_true(is_json(qof_bytes_of_text(cases[i][0])));
        assert_false(is_json(qof_bytes_of_text(cases[i][1])));
        assert_false(qof_json_parse(qof_bytes_of_text(cases[i][1]), &value, &error));
        if (!strstr(error.message, cases[i][2]))
            fail_msg("\"%s\" does not say \"%s\"", error.message, cases[i][2]);
    }
}

static void a_scalar_counts_as_a_level_of_nesting(void **state) {
    (void)state;
    for (size_t depth = QOF_MAX_JSON_DEPTH - 1; depth <= QOF_MAX_JSON_DEPTH + 1; depth++) {
        for (size_t scalars = 0; scalars <= 1; scalars++) {
            qof_buf text = {0};
            memset(qof_buf_extend(&text, depth), '[', depth);
            qof_buf_printf(&text, "%.*s", (int)scalars, "0");
            memset(qof_buf_extend(&text, depth), ']', depth);
            assert_int_equal(is_json(qof_buf_bytes(&text)), depth + scalars <= QOF_MAX_JSON_DEPTH);
            qof_buf_free(&text);
        }
    }
}

static void every_change_of_one_byte_reads_as_in_jansson(void **state) {
    (void)state;
    char text[] = "{\"a\": [10, -0, 2.5e-3, true, null], \"b\" : {\"\\\\\": \"\\uD83D\\uDE00\\\"]\xC3\xA9\", "
                  "\"c\": [ ]}}";
    qof_bytes whole = qof_bytes_of_text(text);
    assert_true(is_json(whole));
    for (size_t i = 0; i < whole.len; i++) {
        char was = text[i];
        assert_false(is_json((qof_bytes){whole.data, i}));
        for (int byte = 0; byte < 256; byte++) {
            text[i] = (char)byte;
            is_json(whole);
        }
        text[i] = was;
    }
}

static void keys_and_fields_may_be_spelled_with_escapes(void **state) {
    (void)state;
    const char *text =
        "{\"in\":{\"tx\":1}, \"t\\u0078\":\"\\/\\u002F8=\", \"height\":\"0\\u00317\", \"id\":\"0x\\u0061B\"}";
    qof_json object;
    qof_error error;
    qof_buf bytes = {0};
    uint64_t height;
    uint8_t id;
    assert_true(qof_json_parse(qof_bytes_of_text(text), &object, &error));
    assert_true(qof_json_base64(qof_json_get(object, "tx"), &bytes));
    assert_true(qof_bytes_equal(qof_buf_bytes(&bytes), qof_bytes_of_text("\xFF\xFF")));
    assert_true(qof_json_decimal(object, "height", &height, &error) && height == 17);
    assert_false(qof_json_number(object, "height", &height, &error));
    assert_true(qof_json_hex(object, "id", &id, 1, &error) && id == 0xAB);
    assert_null(qof_json_get(object, "t").at);
    assert_null(qof_json_get(object, "txs").at);
    qof_buf_free(&bytes);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_rule_refuses_a_text_that_breaks_it_alone),
        cmocka_unit_test(a_scalar_counts_as_a_level_of_nesting),
        cmocka_unit_test(every_change_of_one_byte_reads_as_in_jansson),
        cmocka_unit_test(keys_and_fields_may_be_spelled_with_escapes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
