/* libqof, through its public header. */
#include <qof/verify.h>

#include "qof/proof/committee_file.h"
#include "qof/proof/envelope.h"
#include "qof/proof/page.h"
#include "tests/unit/verify/checks.h"

typedef struct fixture {
    sample_log *log;
    qof_verifier *verifier;
    qof_error error;
} fixture;

static void renew(fixture *f, uint64_t start_height) {
    f->log->committee.start_height = start_height;
    assert_true(qof_committee_seal(&f->log->committee, &f->error));
    qof_buf file = {0};
    qof_committee_print(&f->log->committee, &file);
    qof_verifier_free(f->verifier);
    f->verifier = qof_verifier_new(file.data, file.len, &f->error);
    qof_buf_free(&file);
    assert_non_null(f->verifier);
}

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->log = sample_documented();
    renew(f, 1);
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    qof_verifier_free(f->verifier);
    sample_free(f->log);
    free(f);
    return 0;
}

static bool text(fixture *f, const char *json) {
    return qof_verify_json(f->verifier, json, strlen(json), &f->error);
}

static bool page(fixture *f, const sample_log *log, size_t start, size_t count) {
    qof_buf out = {0};
    bool ok = text(f, (const char *)sample_encode(log, start, count, qof_page_encode, &out).data);
    qof_buf_free(&out);
    return ok;
}

/* The entry at the position `by_id`, if there is one, is left out of the block. */
static bool block_without(fixture *f, uint64_t height, size_t start, size_t count, size_t by_id) {
    qof_stretch stretch = sample_stretch(f->log, start, count);
    const void *txs[9];
    size_t sizes[9];
    size_t used = 1;
    for (size_t i = 0; i < count; i++) {
        stretch.entries[i].tx = start + i == by_id ? NULL : stretch.entries[i].tx;
        txs[used] = stretch.entries[i].tx;
        sizes[used] = stretch.entries[i].size;
        used += start + i != by_id;
    }
    qof_buf envelope = {0};
    qof_envelope_encode(&f->log->committee, &stretch, &envelope);
    txs[0] = envelope.data;
    sizes[0] = envelope.len;
    bool ok = qof_verify_block(f->verifier, height, txs, sizes, used, &f->error);
    qof_buf_free(&envelope);
    qof_stretch_free(&stretch);
    return ok;
}

static bool block(fixture *f, uint64_t height, size_t start, size_t count) {
    return block_without(f, height, start, count, SIZE_MAX);
}

static void expect_refusal(const fixture *f, bool passed, const char *words) {
    assert_false(passed);
    assert_says(f->error.message, words);
    assert_int_equal(qof_verified_count(f->verifier), 0);
}

static void pages_and_blocks_join_up_and_show_their_entries(void **state) {
    fixture *f = *state;
    size_t size;
    assert_true(page(f, f->log, 1, 1));
    assert_true(text(f, "{\"entries\":[],\"proof\":null}"));
    assert_true(block_without(f, 7, 2, 3, 4));
    assert_int_equal(qof_verified_count(f->verifier), 3);
    assert_int_equal(qof_verified_position(f->verifier, 1), 3);
    assert_int_equal(qof_verified_set(f->verifier, 1), 3);
    assert_memory_equal(qof_verified_tx(f->verifier, 1, &size), "a=4", 3);
    assert_ptr_not_equal(qof_verified_tx(f->verifier, 1, &size), f->log->entries[3].tx);
    assert_null(qof_verified_tx(f->verifier, 2, &size));
    assert_int_equal(size, 3);
    assert_false(qof_verified_evicted(f->verifier, 2));
    assert_true(page(f, f->log, 5, 3));
    assert_int_equal(qof_verified_set(f->verifier, 1), 6);
    assert_memory_equal(qof_verified_tx(f->verifier, 1, &size), "g=7", 3);
}

static void an_entry_by_id_takes_no_transaction_from_the_next(void **state) {
    fixture *f = *state;
    size_t size;
    assert_true(block_without(f, 7, 2, 3, 2));
    assert_memory_equal(qof_verified_tx(f->verifier, 1, &size), "a=4", 3);
}

static void an_empty_block_shows_no_entry_of_the_one_before(void **state) {
    fixture *f = *state;
    assert_true(block(f, 1, 0, 2));
    assert_true(qof_verify_block(f->verifier, 2, NULL, NULL, 0, &f->error));
    assert_int_equal(qof_verified_count(f->verifier), 0);
    assert_true(block(f, 3, 2, 2));
    assert_true(text(f, "{\"header\":{\"height\":\"4\"},\"data\":{\"txs\":null}}"));
    assert_int_equal(qof_verified_count(f->verifier), 0);
}

static void a_gap_or_a_repeat_is_refused_and_changes_nothing(void **state) {
    fixture *f = *state;
    assert_true(page(f, f->log, 0, 3));
    expect_refusal(f, page(f, f->log, 4, 2), "position 3 is missing");
    expect_refusal(f, page(f, f->log, 2, 2), "position 2 is repeated");
    expect_refusal(f, block(f, 5, 0, 3), "block 5: position 0 is repeated");
    assert_true(block(f, 5, 3, 1));
    expect_refusal(f, block(f, 4, 4, 1), "block 4 is repeated or out of order");
    expect_refusal(f, block(f, 5, 4, 1), "block 5 is repeated or out of order");
}

static void two_signed_logs_do_not_join(void **state) {
    fixture *f = *state;
    sample_log *fork = sample_documented();
    fork->entries[1].set = 0;
    assert_true(page(f, fork, 0, 3));
    expect_refusal(f, page(f, f->log, 3, 2), "the committee signed two logs");
    sample_free(fork);
}

static void another_chain_of_the_same_members_is_refused(void **state) {
    fixture *f = *state;
    sample_log *other = sample_new("other", 4, 4);
    sample_add(other, 0, qof_bytes_of_text("a=1"));
    expect_refusal(f, page(f, other, 0, 1), "it is from the committee");
    sample_free(other);
}

static void the_log_starts_with_the_first_fair_block(void **state) {
    fixture *f = *state;
    renew(f, 10);
    assert_true(text(f, "{\"header\":{\"height\":\"9\"},\"data\":{\"txs\":[\"YT0x\"]}}"));
    assert_int_equal(qof_verified_count(f->verifier), 0);
    expect_refusal(f, text(f, "{\"header\":{\"height\":\"10\"},\"data\":{\"txs\":[\"YT0x\"]}}"),
                   "block 10: position 0: the block does not begin with an envelope");
    expect_refusal(f, block(f, 10, 1, 2), "position 0 is missing");
    assert_true(text(f, "{\"result\":{\"block\":{\"header\":{\"height\":\"10\"},\"data\":{\"txs\":[]}}}}"));
    expect_refusal(f, block(f, 11, 1, 2), "position 0 is missing");
    assert_true(block(f, 11, 0, 2));
}

static void leaving_out_the_first_fair_block_hides_no_entry(void **state) {
    fixture *f = *state;
    renew(f, 10);
    assert_true(qof_verify_block(f->verifier, 9, NULL, NULL, 0, &f->error));
    expect_refusal(f, block(f, 11, 1, 2), "position 0 is missing");
    assert_true(block(f, 11, 0, 2));
}

static void the_first_fair_block_needs_no_block_before_it_to_fix_the_start(void **state) {
    fixture *f = *state;
    renew(f, 10);
    expect_refusal(f, block(f, 10, 1, 2), "position 0 is missing");
    assert_true(block(f, 10, 0, 2));
    renew(f, 10);
    assert_true(qof_verify_block(f->verifier, 10, NULL, NULL, 0, &f->error));
    expect_refusal(f, block(f, 11, 1, 2), "position 0 is missing");
}

static void each_rule_of_a_block_s_text(void **state) {
    static const char *const cases[][3] = {
        {"\"3x\"", "[]", "the block's header: \"height\""},
        {"\"3\"", "{}", "block 3 has no list in data.txs"},
        {"\"3\"", "[\"YT0x\",\"?\",\"YT0x\"]", "block 3: transaction 1 is not a base64 string"},
        {"\"3\"", "[\"YT0x\"]", "block 3: the block does not begin with an envelope"},
    };
    fixture *f = *state;
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        char *json =
            qof_format("{\"header\":{\"height\":%s},\"data\":{\"txs\":%s}}", cases[i][0], cases[i][1]);
        expect_refusal(f, text(f, json), cases[i][2]);
        free(json);
    }
    expect_refusal(f, text(f, "\xFF\xFE{"), "UTF-16");
}

#define EMPTY_BLOCK "\"header\":{\"height\":\"3\"},\"data\":{\"txs\":[]}"
#define UNCHECKED "{\"txs\":[\"YT0x\"]}"

static void no_transaction_hides_beside_those_that_are_checked(void **state) {
    static const char *const cases[][2] = {
        {"{\"result\":{\"block\":{" EMPTY_BLOCK "}},\"data\":" UNCHECKED "}", "reads two ways"},
        {"{\"result\":{\"block\":{" EMPTY_BLOCK "},\"data\":" UNCHECKED "}}", "reads two ways"},
        {"{\"result\":{" EMPTY_BLOCK "},\"block\":{\"data\":" UNCHECKED "}}", "reads two ways"},
        {"{\"entries\":[],\"proof\":null,\"result\":{\"block\":{\"data\":" UNCHECKED "}}}", "reads two ways"},
        {"{\"entries\":[],\"proof\":null,\"Entries\":[{\"tx\":\"YT0x\"}]}", "\"Entries\" is not in lower"},
        {"{\"block\":{" EMPTY_BLOCK ",\"Data\":" UNCHECKED "}}", "\"Data\" is not in lower"},
        {"{\"header\":{\"height\":\"3\"},\"data\":{\"txs\":[],\"TXS\":[\"YT0x\"]}}",
         "\"TXS\" is not in lower"},
        {"{\"header\":{\"height\":\"3\",\"Height\":\"4\"},\"data\":{\"txs\":[]}}",
         "\"Height\" is not in lower"},
    };
    fixture *f = *state;
    for (size_t i = 0; i < QOF_COUNT(cases); i++)
        expect_refusal(f, text(f, cases[i][0]), cases[i][1]);
    assert_true(text(f, "{\"result\":{\"block\":{" EMPTY_BLOCK ",\"evidence\":{\"Timestamp\":0}}}}"));
}

static void a_fault_in_the_committee_file_takes_one_line(void **state) {
    fixture *f = *state;
    const char *file = "{\"two\\nlines\":1}";
    assert_null(qof_verifier_new(file, strlen(file), &f->error));
    assert_says(f->error.message, "two\\x0Alines");
}

static void what_is_not_a_page_or_a_block_is_named(void **state) {
    fixture *f = *state;
    expect_refusal(f, text(f, ""), "not JSON");
    expect_refusal(f, text(f, "{\"hash\":\"AB\"}"), "neither a page");
    expect_refusal(f, text(f, "{\"error\":\"pruned\"}"), "pruned");
    expect_refusal(f, text(f, "{\"error\":{\"message\":\"Internal\",\"data\":\"too \\u001b[2Jhigh\"}}"),
                   "high");
    assert_null(strchr(f->error.message, '\033'));
    expect_refusal(f, text(f, "{\"entries\":[],\"proof\":null,\"header\":{}}"), "both a page and a block");
    expect_refusal(f, text(f, "{\"header\":{\"height\":\"3\"}}"), "no list in data.txs");
    assert_null(qof_verifier_new("{}", 2, &f->error));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(pages_and_blocks_join_up_and_show_their_entries, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_gap_or_a_repeat_is_refused_and_changes_nothing, set_up, tear_down),
        cmocka_unit_test_setup_teardown(an_entry_by_id_takes_no_transaction_from_the_next, set_up, tear_down),
        cmocka_unit_test_setup_teardown(an_empty_block_shows_no_entry_of_the_one_before, set_up, tear_down),
        cmocka_unit_test_setup_teardown(two_signed_logs_do_not_join, set_up, tear_down),
        cmocka_unit_test_setup_teardown(another_chain_of_the_same_members_is_refused, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_log_starts_with_the_first_fair_block, set_up, tear_down),
        cmocka_unit_test_setup_teardown(leaving_out_the_first_fair_block_hides_no_entry, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_first_fair_block_needs_no_block_before_it_to_fix_the_start,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(each_rule_of_a_block_s_text, set_up, tear_down),
        cmocka_unit_test_setup_teardown(no_transaction_hides_beside_those_that_are_checked, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_fault_in_the_committee_file_takes_one_line, set_up, tear_down),
        cmocka_unit_test_setup_teardown(what_is_not_a_page_or_a_block_is_named, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
