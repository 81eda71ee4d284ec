/* Each rule by which a committee file is refused, with a file that breaks that rule alone. */
#include "qof/proof/committee_file.h"

#include <errno.h>
#include <unistd.h>

#include "tests/unit/verify/checks.h"

#define DIGITS_62 "00000000000000000000000000000000000000000000000000000000000000"
#define SECOND "{\"name\":\"b\",\"key\":\"02" DIGITS_62 "\",\"p2p\":\"tcp://b:1\",\"stream\":\"tcp://b:2\"}"
#define FIRST "{\"name\":\"a\",\"key\":\"01" DIGITS_62 "\",\"p2p\":\"tcp://a:1\",\"stream\":\"tcp://a:2\"}"
#define NUMBERS                                                                                              \
    "{\"version\":1,\"chain_id\":\"c\",\"epoch\":0,\"f\":0,\"kappa\":0,\"window\":64,\"certify_every\":1,"   \
    "\"max_tx_bytes\":1,\"start_height\":1,"

static const char valid[] = NUMBERS "\"members\":[" FIRST "," SECOND "]}";

/* With no `words`, the file must load. */
static void expect(qof_bytes file, const char *words) {
    qof_committee committee;
    qof_error error = {0};
    if (qof_committee_parse(&committee, file, &error) != !words)
        fail_msg("%s: %.*s", words ? words : error.message, (int)QOF_MIN(file.len, 600),
                 (const char *)file.data);
    if (words)
        assert_says(error.message, words);
}

/* A piece of the valid file, what replaces it, and the error or NULL. */
static const char *const cases[][3] = {
    {"{", "\xEF\xBB\xBF\r\n{", NULL},
    {valid, " \n", "the file is empty"},
    {valid, "[]", "it must be a JSON object"},
    {valid, "qofd-secret-key-1 " DIGITS_62, "this is a secret key"},
    {valid, FIRST, "it is one member's entry"},
    {"]}", "]", "the file is cut short"},
    {"]}", "],}", "remove the comma"},
    {"{", "// ours\n{", "JSON has no comments"},
    {"\"c\"", "'c'", "straight double quotes"},
    {"\"c\"", "\xC2\xA0\"c\"", "no-break space"},
    {"\"c\"", "\"c\xE9\"", "save the file as UTF-8"},
    {"\"c\"", "\"c\\u0000\"", "may hold a NUL"},
    {"\"f\":0", "\"f\":0,\"f\":0", "duplicate object key"},
    {"\"f\":0", "\"f\":0,\"F\":0", "unknown key \"F\""},
    {"\"version\":1,", "", "\"version\" is missing"},
    {"\"version\":1", "\"version\":0", "it has version 0"},
    {"\"version\":1", "\"version\":99", "it has version 99"},
    {"\"version\":1", "\"version\":\"2b\",\"later\":1", "\"version\" is \"2b\", but"},
    {"\"version\":1", "\"version\":1,\"key\":1", "unknown key \"key\""},
    {"\"chain_id\":\"c\",", "", "\"chain_id\" is missing"},
    {"\"c\"", "7", "\"chain_id\" must be a string"},
    {"\"c\"", "\"\"", "chain_id is empty"},
    {"\"c\"", "\"cc" DIGITS_62 "\"", NULL},
    {"\"c\"", "\"ccc" DIGITS_62 "\"", "over the limit of 64 bytes"},
    {"\"c\"", "\"c\\u202Ec\"", "cannot be shown"},
    {"\"c\"", "\"c \"", "begins or ends with a space"},
    {"\"epoch\":0,", "", "\"epoch\" is missing"},
    {"\"epoch\":0", "\"epoch\":1", "epoch is 1"},
    {"\"f\":0,", "", "\"f\" is missing"},
    {"\"f\":0", "\"f\":1", "must be more than 3f"},
    {"\"f\":0", "\"f\":4294967295", "f is 4294967295"},
    {"\"f\":0", "\"f\":4294967296", "far too large"},
    {"\"kappa\":0,", "", "\"kappa\" is missing"},
    {"\"kappa\":0", "\"kappa\":1", NULL},
    {"\"kappa\":0", "\"kappa\":2", "kappa is 2"},
    {"\"window\":64,", "", "\"window\" is missing"},
    {":64", ":\"064\"", NULL},
    {":64", ":6.4e1", NULL},
    {":64", ":64.5", "must be a whole number"},
    {":64", ":-64", "must be a whole number"},
    {":64", ":\"64 \"", "must be a whole number"},
    {":64", ":63", "window is 63"},
    {":64", ":2097153", "window is 2097153"},
    {"\"certify_every\":1,", "", "\"certify_every\" is missing"},
    {"every\":1", "every\":0", "certify_every is 0"},
    {"every\":1", "every\":4097", "certify_every is 4097"},
    {"\"max_tx_bytes\":1,", "", "\"max_tx_bytes\" is missing"},
    {"bytes\":1", "bytes\":0", "max_tx_bytes is 0"},
    {"bytes\":1", "bytes\":4194305", "max_tx_bytes is 4194305"},
    {"\"start_height\":1,", "", "\"start_height\" is missing"},
    {"height\":1", "height\":0", "start_height is 0"},
    {"height\":1", "height\":\"9223372036854775808\"", "start_height is 9223372036854775808"},
    {"height\":1", "height\":9007199254740993.0", "must be a whole number"},
    {"," SECOND, "", NULL},
    {FIRST "," SECOND, "", "an array of 1 to 64"},
    {"[" FIRST "," SECOND "]", FIRST, "an array of 1 to 64"},
    {SECOND, "[]", "members[1]: it must be a JSON object"},
    {"\"name\":\"b\"", "\"name\":\"b\",\"port\":1", "members[1]: unknown key \"port\""},
    {"\"name\":\"b\",", "", "\"name\" is missing"},
    {"\"b\"", "\" b \"", NULL},
    {"\"b\"", "\" \"", "name is empty"},
    {"\"b\"", "\"b\\nb\"", "cannot be shown"},
    {"\"b\"", "\"a\"", "have the same name"},
    {"\"02", "\" 0x02", NULL},
    {"\"02", "\"2", "the 64 hex digits"},
    {"\"02", "\"01", "\" have the same key"},
    {"\"key\":\"02" DIGITS_62 "\",", "", "\"key\" is missing"},
    {",\"p2p\":\"tcp://b:1\"", "", "\"p2p\" is missing"},
    {"b:1", "b", "p2p: \"tcp://b\" is not an address"},
    {"b:1", "[::]:1", "nobody can connect"},
    {"tcp://b:1", "unix://b\\nb", "cannot be shown"},
    {"tcp://b:1", "A:1", "have the same p2p address"},
    {"\"tcp://b:2\"", "null", NULL},
    {"\"tcp://b:2\"", "2", "\"stream\" must be a string"},
    {"b:2", "b:0", "stream: \"tcp://b:0\" is not an address"},
    {"b:2", "a:2", "have the same stream address"},
};

static void each_rule_of_a_field(void **state) {
    (void)state;
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        const char *at = strstr(valid, cases[i][0]);
        assert_non_null(at);
        char *file = qof_format("%.*s%s%s", (int)(at - valid), valid, cases[i][1], at + strlen(cases[i][0]));
        expect(qof_bytes_of_text(file), cases[i][2]);
        free(file);
    }
}

static void there_are_at_most_64_members(void **state) {
    (void)state;
    for (unsigned n = QOF_MAX_MEMBERS; n <= QOF_MAX_MEMBERS + 1; n++) {
        qof_buf file = {0};
        qof_buf_printf(&file, NUMBERS "\"members\":[");
        for (unsigned i = 1; i <= n; i++)
            qof_buf_printf(&file, "{\"name\":\"%u\",\"key\":\"%064X\",\"p2p\":\"a:%u\"}%s", i, i, i,
                           i < n ? "," : "]}");
        expect(qof_buf_bytes(&file), n > QOF_MAX_MEMBERS ? "an array of 1 to 64" : NULL);
        qof_buf_free(&file);
    }
}

static void the_file_has_at_most_one_mebibyte(void **state) {
    (void)state;
    char *file = qof_format("%-*s", (int)QOF_MAX_COMMITTEE_FILE + 1, valid);
    expect((qof_bytes){(const uint8_t *)file, QOF_MAX_COMMITTEE_FILE}, NULL);
    expect(qof_bytes_of_text(file), "over the limit");
    free(file);
}

/* Loads the text from a file: as a committee if `committee` is given, and otherwise as a member's entry. */
static bool loads(const char *text, qof_committee *committee, qof_error *error) {
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], text, strlen(text)), strlen(text));
    close(ends[1]);
    char *path = qof_format("/dev/fd/%d", ends[0]);
    bool loaded = committee ? qof_committee_load(committee, path, error)
                            : qof_member_load(&(qof_member){0}, path, error);
    if (!loaded)
        assert_says(error->message, path);
    free(path);
    close(ends[0]);
    return loaded;
}

static void a_committee_is_not_an_entry(void **state) {
    (void)state;
    qof_committee committee;
    qof_error error;
    assert_true(loads(FIRST, NULL, &error));
    assert_false(loads(valid, NULL, &error));
    assert_says(error.message, "it is a whole committee");
    assert_true(loads(valid, &committee, &error));
    assert_false(loads(FIRST, &committee, &error));
    assert_says(error.message, "it is one member's entry");
}

static void an_entry_is_checked_on_its_own(void **state) {
    (void)state;
    qof_error error;
    assert_false(loads("{", NULL, &error));
    assert_says(error.message, "cut short");
    assert_false(loads("{\"name\":\"a\",\"key\":\"01" DIGITS_62 "\",\"p2p\":\"0.0.0.0:1\"}", NULL, &error));
    assert_says(error.message, "nobody can connect");
}

static void a_file_that_cannot_be_read_is_not_taken_for_an_empty_one(void **state) {
    (void)state;
    qof_error error;
    assert_false(qof_committee_load(&(qof_committee){0}, "/dev/null/absent", &error));
    assert_says(error.message, strerror(ENOTDIR));
    assert_false(qof_member_load(&(qof_member){0}, "/dev/null/absent", &error));
    assert_says(error.message, strerror(ENOTDIR));
}

static qof_committee parsed(const char *text) {
    qof_committee committee;
    assert_true(qof_committee_parse(&committee, qof_bytes_of_text(text), &(qof_error){0}));
    return committee;
}

/* A signature names its signer by number, so every copy of the file must give the same numbers. */
static void members_are_numbered_by_key_whatever_their_order_in_the_file(void **state) {
    (void)state;
    qof_committee rising = parsed(valid), falling = parsed(NUMBERS "\"members\":[" SECOND "," FIRST "]}");
    assert_string_equal(falling.members[0].name, "a");
    assert_true(qof_hash_equal(&rising.fingerprint, &falling.fingerprint));
}

static void a_member_that_came_from_no_file_is_checked_too(void **state) {
    (void)state;
    qof_committee committee = parsed(valid);
    qof_error error;
    committee.members[1].name[0] = '\0';
    assert_false(qof_committee_finish(&committee, &error));
    assert_says(error.message, "name is empty");
}

static void a_printed_committee_reads_back_the_same(void **state) {
    (void)state;
    qof_committee committee = parsed(valid);
    qof_buf file = {0};
    qof_committee_print(&committee, &file);
    qof_committee again = parsed((const char *)file.data);
    assert_true(qof_hash_equal(&committee.fingerprint, &again.fingerprint));
    assert_string_equal(again.members[1].stream, "tcp://b:2");
    qof_buf_free(&file);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_rule_of_a_field),
        cmocka_unit_test(a_committee_is_not_an_entry),
        cmocka_unit_test(an_entry_is_checked_on_its_own),
        cmocka_unit_test(a_file_that_cannot_be_read_is_not_taken_for_an_empty_one),
        cmocka_unit_test(members_are_numbered_by_key_whatever_their_order_in_the_file),
        cmocka_unit_test(a_member_that_came_from_no_file_is_checked_too),
        cmocka_unit_test(a_printed_committee_reads_back_the_same),
        cmocka_unit_test(there_are_at_most_64_members),
        cmocka_unit_test(the_file_has_at_most_one_mebibyte),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
