#include "tests/unit/home/support.h"

#include "qof/base/endpoint.h"
#include "qof/base/text.h"

static void assert_decodes(qof_bytes file, const char *expected) {
    qof_buf text = {0};
    qof_error error;
    qof_buf_put(&text, file);
    assert_true(qof_text_decode(&text, &error));
    assert_string_equal((const char *)text.data, expected);
    assert_int_equal(text.len, strlen(expected));
    qof_buf_free(&text);
}

static void assert_refused(qof_bytes file, const char *cause) {
    qof_buf text = {0};
    qof_error error;
    qof_buf_put(&text, file);
    assert_false(qof_text_decode(&text, &error));
    assert_contains(error.message, cause);
    qof_buf_free(&text);
}

static void every_encoding_gives_the_same_text(void **state) {
    (void)state;
    const char *expected = "x\xC3\xA9\n\xF0\x9F\x98\x80";
    assert_decodes(LITERAL("\xEF\xBB\xBFx\xC3\xA9\r\n\xF0\x9F\x98\x80"), expected);
    assert_decodes(LITERAL("\xEF\xBB\xBF\xEF\xBB\xBFx\xC3\xA9\r\xF0\x9F\x98\x80"), expected);
    assert_decodes(LITERAL("\xFF\xFEx\0\xE9\0\r\0\n\0\x3D\xD8\x00\xDE"), expected);
    assert_decodes(LITERAL("\xFE\xFF\0x\0\xE9\0\n\xD8\x3D\xDE\x00"), expected);
    assert_decodes(LITERAL("x\0\xE9\0\n\0\x3D\xD8\x00\xDE"), expected);
    assert_decodes(LITERAL("\0x\0\xE9\0\n\xD8\x3D\xDE\x00"), expected);
    assert_decodes(LITERAL("\xFF\xFE\0\0x\0\0\0\xE9\0\0\0\n\0\0\0\0\xF6\x01\0"), expected);
    assert_decodes(LITERAL("a\r\r\nb\r\rc\r"), "a\nb\n\nc\n");
    assert_decodes(LITERAL("# caf\xE9"), "# caf\xE9");
    assert_decodes(LITERAL("\xFF\xFE"), "");
    assert_decodes(LITERAL(""), "");
}

static void what_is_not_text_is_refused(void **state) {
    (void)state;
    assert_refused(LITERAL("one\ntwo\0"), "line 2 holds a NUL");
    assert_refused(LITERAL("\xFF\xFEx\0y"), "UTF-16, but is not that at byte 4");
    assert_refused(LITERAL("\xFF\xFE\x3D\xD8x\0"), "UTF-16");
    assert_refused(LITERAL("\x1F\x8B\x08\0"), "gzip");
}

static void escaped_text_cannot_steer_a_terminal(void **state) {
    (void)state;
    qof_buf out = {0};
    // NOLINTNEXTLINE(misc-misleading-bidirectional): that character is what is tested
    qof_text_escape(&out, LITERAL("\x1B[2J\n\0\xC3\xA9\xE9\xC2\x9B\xE2\x80\xAE\xC0\x80\xED\xA0\x80"));
    assert_string_equal((const char *)out.data,
                        "\\x1B[2J\\x0A\\x00\xC3\xA9\\xE9\\u009B\\u202E\\xC0\\x80\\xED\\xA0\\x80");
    qof_buf_free(&out);
}

static void numbers_are_digits_alone(void **state) {
    (void)state;
    const char *const bad[] = {"", "-1", "+1", " 1", "1 ", "1.0", "0x1", "18446744073709551616"};
    uint64_t value = 0;
    assert_true(qof_text_number("18446744073709551615", &value));
    for (size_t i = 0; i < QOF_COUNT(bad); i++)
        assert_false(qof_text_number(bad[i], &value));
    assert_true(value == UINT64_MAX);
}

static void addresses_get_one_spelling(void **state) {
    (void)state;
    const char *const cases[][2] = {
        {"TCP://Node-1.Example:80", "tcp://node-1.example:80"},
        {"10.0.0.1:65535", "tcp://10.0.0.1:65535"},
        {"[2001:db8::1]:1", "tcp://[2001:db8::1]:1"},
        {"tcp://[fe80::1%eth0]:9", "tcp://[fe80::1%eth0]:9"},
        {"unix:///run/My App", "unix:///run/My App"},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        qof_endpoint endpoint;
        qof_error error;
        assert_true(qof_endpoint_parse(&endpoint, cases[i][0], &error));
        assert_string_equal(qof_endpoint_print(&endpoint).text, cases[i][1]);
    }
}

static void bad_addresses_name_the_cause(void **state) {
    (void)state;
    const char *const cases[][2] = {
        {"tcp://host", "port is missing"}, {"tcp://[::1]", "port is missing"},
        {"tcp://::1:80", "brackets"},      {"tcp://[host]:80", "only an IPv6"},
        {"tcp://:80", "host is missing"},  {"tcp://h:0", "1 to 65535"},
        {"tcp://h:65536", "1 to 65535"},   {"tcp://h:80/", "1 to 65535"},
        {"http://h:80", "write tcp://"},   {"tcp://010.0.0.1:80", "leading 0"},
        {"tcp://10.1:80", "four numbers"}, {"tcp://a b:80", "host name"},
        {"unix://", "path is missing"},    {"[:80", "host name"},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        qof_endpoint endpoint;
        qof_error error;
        assert_false(qof_endpoint_parse(&endpoint, cases[i][0], &error));
        assert_contains(error.message, cases[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_encoding_gives_the_same_text),
        cmocka_unit_test(what_is_not_text_is_refused),
        cmocka_unit_test(escaped_text_cannot_steer_a_terminal),
        cmocka_unit_test(numbers_are_digits_alone),
        cmocka_unit_test(addresses_get_one_spelling),
        cmocka_unit_test(bad_addresses_name_the_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
