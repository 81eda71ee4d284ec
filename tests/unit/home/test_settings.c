#include "tests/unit/home/support.h"

#include "qof/home/settings.h"

static qof_settings read_file(const char *text) {
    qof_settings settings = qof_default_settings();
    qof_error error;
    if (!qof_settings_read_file(&settings, "config.ini", qof_bytes_of_text(text), &error))
        fail_msg("%s", error.message);
    return settings;
}

static void assert_value(const qof_settings *settings, const char *name, const char *expected) {
    qof_buf value = {0};
    qof_setting_print(qof_setting_find(name), settings, &value);
    assert_string_equal((const char *)value.data, expected);
    qof_buf_free(&value);
}

static void a_line_means_the_same_however_it_is_typed(void **state) {
    (void)state;
    const char *const files[] = {
        "[logging]\nlog_level = warn\n",
        "log_level=warn",
        "[ LOGGING ] ; why\r\n\tLog-Level : WARN \r\n",
        "log_level = \"warn\" # why",
        "log_level = 'warn';why",
        "log_level = warn#why",
        "log_level = \xE2\x80\x9Cwarn\xE2\x80\x9D",
        "log_level\xC2\xA0=\xC2\xA0warn\xE2\x80\x8B",
        "order = fair\n    log_level = warn\n",
        "[limits]\nlog_level = warn",
        "# caf\xE9 = x\nlog_level = warn",
    };
    for (size_t i = 0; i < QOF_COUNT(files); i++)
        assert_int_equal(read_file(files[i]).log_level, QOF_DIAG_WARN);
}

static void long_lines_are_read_whole(void **state) {
    (void)state;
    char host[254] = "";
    memset(host, 'h', sizeof host - 1);
    for (int pad = 150; pad < 450; pad++) {
        char *file = qof_format("#%*sorder = default\np2p%*s= tcp://%s:7 #%*sfollower = on\n", pad, "", pad,
                                "", host, pad, "");
        char *address = qof_format("tcp://%s:7", host);
        qof_settings settings = read_file(file);
        assert_int_equal(settings.order, QOF_ORDER_FAIR);
        assert_false(settings.follower);
        assert_string_equal(settings.p2p, address);
        free(address);
        free(file);
    }
}

static void values_have_units_and_words(void **state) {
    (void)state;
    qof_settings settings = read_file("pending_bytes = 3 mib\nbacklog_bytes = 2MB\nretention_bytes = 4096\n"
                                      "view_timeout = 2s\nround_interval = 500us\npending_entries = 010\n"
                                      "abci = None\napp = unix:///run/a#b;c # why\nfollower = yes\n");
    assert_int_equal(settings.limits.pending_bytes, 3 * 1024 * 1024);
    assert_int_equal(settings.limits.backlog_bytes, 2000000);
    assert_int_equal(settings.limits.retention_bytes, 4096);
    assert_int_equal(settings.limits.view_timeout, 2000000000);
    assert_int_equal(settings.limits.round_interval, 500000);
    assert_int_equal(settings.limits.pending_entries, 10);
    assert_string_equal(settings.abci, "");
    assert_string_equal(settings.app, "unix:///run/a#b;c");
    assert_true(settings.follower);
}

static void a_mistake_names_its_line_and_the_nearest_choice(void **state) {
    (void)state;
    const char *const cases[][2] = {
        {"\n\nlog_levle = warn", "config.ini:3: unknown key \"log_levle\": did you mean \"log_level\"?"},
        {"order = fiar", "config.ini:1: order: \"fiar\" is not valid: did you mean \"fair\"?"},
        {"log_level = warning", "did you mean \"warn\"?"},
        {"app = kvstor", "did you mean \"kvstore\"?"},
        {"#\n[limit]", "config.ini:2: unknown section [limit]: did you mean [limits]?"},
        {" \n", "config.ini is empty"},
        {"[node", "config.ini:1: a section is"},
        {"order = fair\nORDER = default", "config.ini:2: order is set on line 1 already"},
        {"\nfollower\norder = x", "config.ini:2: write KEY = VALUE"},
        {"order = # why", "the value is empty"},
        {"order = \"fair", "the quote is not closed"},
        {"order = \"fair\" default", "text follows the closing quote"},
        {"app = unix:///run/caf\xE9", "config.ini:1: app: the value is not UTF-8"},
        {"view_timeout = 500", "needs a unit"},
        {"view_timeout = 1ms", "is too small; the range is 10ms to 600s"},
        {"pending_entries = 50,000", "no separator or fraction"},
        {"pending_entries = 50k", "digits alone"},
        {"pending_entries = -1", "not a whole number"},
        {"pending_bytes = 1.5GiB", "no separator or fraction"},
        {"pending_bytes = 64Mi", "did you mean MiB?"},
        {"pending_bytes = 99999999999999999999999", "too large"},
        {"retention_bytes = 16777217TiB", "too large"},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        qof_settings settings = qof_default_settings();
        qof_error error;
        assert_false(qof_settings_read_file(&settings, "config.ini", qof_bytes_of_text(cases[i][0]), &error));
        assert_contains(error.message, cases[i][1]);
    }
}

static void a_written_file_reads_back(void **state) {
    (void)state;
    const char *const values[][2] = {{"app", "unix:///a \"b\" #c"},  {"http", "none"},
                                     {"retention_bytes", "1025KiB"}, {"round_interval", "0us"},
                                     {"follower", "true"},           {"log_format", "json"}};
    qof_settings settings = qof_default_settings();
    qof_buf file = {0};
    qof_error error;
    for (size_t i = 0; i < QOF_COUNT(values); i++)
        assert_true(qof_setting_parse(qof_setting_find(values[i][0]), &settings, values[i][1], &error));
    qof_settings_print_file(&settings, &file);
    settings = read_file((const char *)file.data);
    for (size_t i = 0; i < QOF_COUNT(values); i++)
        assert_value(&settings, values[i][0], values[i][1]);
    qof_buf_free(&file);
}

static void variables_are_checked_but_strangers_are_left_alone(void **state) {
    (void)state;
    char level[] = "QOFD_LOG_LEVEL=error";
    char empty[] = "QOFD_ORDER=";
    char stranger[] = "QOFD_SERVICE_HOST=10.0.0.1";
    char slip[] = "QOFD_LOGLEVEL=error";
    qof_settings settings = qof_default_settings();
    qof_error error;
    assert_true(qof_settings_read_environment(&settings, (char *[]){level, empty, stranger, NULL}, &error));
    assert_int_equal(settings.log_level, QOF_DIAG_ERROR);
    assert_false(qof_settings_read_environment(&settings, (char *[]){slip, NULL}, &error));
    assert_string_equal(error.message, "QOFD_LOGLEVEL: unknown variable: did you mean QOFD_LOG_LEVEL?");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_line_means_the_same_however_it_is_typed),
        cmocka_unit_test(long_lines_are_read_whole),
        cmocka_unit_test(values_have_units_and_words),
        cmocka_unit_test(a_mistake_names_its_line_and_the_nearest_choice),
        cmocka_unit_test(a_written_file_reads_back),
        cmocka_unit_test(variables_are_checked_but_strangers_are_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
