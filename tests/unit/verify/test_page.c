#include "qof/proof/page.h"

#include <ctype.h>

#include "qof/base/text.h"
#include "tests/unit/verify/checks.h"

typedef bool decoder(const qof_committee *committee, qof_bytes input, qof_stretch *stretch, qof_error *error);

static bool passes(const sample_log *log, decoder *decode, qof_bytes input, qof_error *error) {
    qof_stretch stretch;
    bool ok = decode(&log->committee, input, &stretch, error) &&
              qof_stretch_verify(&log->committee, &stretch, NULL, error);
    qof_stretch_free(&stretch);
    return ok;
}

static void both_forms_give_back_any_bytes(void **state) {
    (void)state;
    uint64_t seed = first_seed();
    sample_log *log = sample_new("bytes", 7, 16);
    uint8_t tx[300];
    for (size_t len = 1; len < sizeof tx; len++) {
        for (size_t i = 0; i < len; i++)
            tx[i] = (uint8_t)random_below(&seed, 256);
        sample_add(log, len / 3, (qof_bytes){tx, len});
    }
    qof_stretch sent = sample_stretch(log, 1, 290);
    qof_stretch got;
    qof_error error;
    qof_buf out = {0};
    assert_true(
        qof_page_decode(&log->committee, sample_encode(log, 1, 290, qof_page_encode, &out), &got, &error));
    assert_same_stretch(&sent, &got);
    qof_stretch_free(&got);
    out.len = 0;
    assert_true(
        sample_unpack(&log->committee, sample_encode(log, 1, 290, qof_stretch_pack, &out), &got, &error));
    assert_same_stretch(&sent, &got);
    qof_stretch_free(&got);
    qof_stretch_free(&sent);
    qof_buf_free(&out);
    sample_free(log);
}

static void an_empty_page_has_no_proof(void **state) {
    const sample_log *log = *state;
    qof_stretch stretch = {0};
    qof_buf out = {0};
    qof_page_encode(&log->committee, &stretch, &out);
    assert_string_equal((char *)out.data, "{\"entries\":[],\"proof\":null}\n");
    assert_true(qof_page_decode(&log->committee, qof_buf_bytes(&out), &stretch, &(qof_error){0}));
    assert_int_equal(stretch.count, 0);
    qof_buf_free(&out);
}

static void no_bit_of_a_packed_stretch_can_change(void **state) {
    const sample_log *log = *state;
    qof_buf out = {0};
    qof_error error;
    qof_bytes packed = sample_encode(log, 1, 5, qof_stretch_pack, &out);
    assert_true(passes(log, sample_unpack, packed, &error));
    for (size_t bit = 0; bit < 8 * out.len; bit++) {
        out.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_false(passes(log, sample_unpack, packed, &error));
        out.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_false(passes(log, sample_unpack, (qof_bytes){packed.data, bit / 8}, &error));
    }
    qof_buf_put_u8(&out, 0);
    assert_false(passes(log, sample_unpack, qof_buf_bytes(&out), &error));
    qof_buf_free(&out);
}

static void no_character_of_a_page_can_change(void **state) {
    const sample_log *log = *state;
    qof_buf out = {0};
    qof_error error;
    qof_bytes page = sample_encode(log, 1, 5, qof_page_encode, &out);
    assert_true(passes(log, qof_page_decode, page, &error));
    for (size_t i = 0; i < out.len; i++) {
        uint8_t was = out.data[i];
        out.data[i] = was == '1' ? '2' : isdigit(was) ? '1' : 'B' + (was == 'B');
        if (passes(log, qof_page_decode, page, &error))
            fail_msg("character %zu can change: %s", i, (const char *)out.data);
        out.data[i] = was;
    }
    qof_buf_free(&out);
}

static void a_fault_in_a_page_is_named(void **state) {
    static const char *const cases[][3] = {
        {"\"position\":3", "\"position\":4", "position 3: the entry in its place says position 4"},
        {"\"set\":3", "\"set\":-3", "position 3: \"set\" is not a whole number"},
        {"\"set\":3", "\"set\":3,\"set\":3", "duplicate object key"},
        {"YT00", "YT0", "position 3: \"tx\" is not a base64 string"},
        {"\"version\":1", "\"version\":2", "it has version 2"},
        {"\"member\":1", "\"member\":0", "signer 0 is repeated"},
        {"\"member\":1", "\"member\":4", "signer 4 is not a member"},
        {"\"member\":1", "\"member\":64", "signer 64 is not a member"},
        {"\"size\":3", "\"size\":4294967299", "position 6: the transaction has 4294967299 bytes"},
        {"\"size\":3", "\"size\":1048577", "position 6: the transaction has 1048577 bytes"},
        {"YT00", "", "position 3: the transaction has 0 bytes"},
        {"YT00", "YT\xC3\xA9", "position 3: \"tx\" is not a base64 string"},
        {"\"set\":3", "\"set\":0", "the set falls between positions 2 and 3"},
        {"\"YT00\"", "\"YT00\",\"tX\":\"YT05\"", "position 3: the key \"tX\" is not in lower-case"},
        {"\"set\":3", "\"set\":3,\"\\u017Fet\":4", "is not in lower-case ASCII"},
        {"{\"entries\":", "{\"entries\":[],\"was\":", "a proof, but no entries"},
        {"\"proof\":", "\"proof\":null,\"was\":", "\"version\" is missing"},
    };
    const sample_log *log = *state;
    qof_buf out = {0};
    const char *page = (const char *)sample_encode(log, 1, 5, qof_page_encode, &out).data;
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        const char *at = strstr(page, cases[i][0]);
        assert_non_null(at);
        char *changed = qof_format("%.*s%s%s", (int)(at - page), page, cases[i][1], at + strlen(cases[i][0]));
        qof_error error;
        assert_false(passes(log, qof_page_decode, qof_bytes_of_text(changed), &error));
        assert_says(error.message, cases[i][2]);
        free(changed);
    }
    qof_buf_free(&out);
}

static void a_page_and_a_packed_stretch_have_one_longest_tail(void **state) {
    const sample_log *log = *state;
    qof_stretch stretch = sample_stretch(log, 0, 8);
    for (stretch.tail = 3; stretch.tail <= 4; stretch.tail++) {
        qof_buf page = {0};
        qof_buf packed = {0};
        qof_error error;
        stretch.count = 8 - stretch.tail;
        qof_page_encode(&log->committee, &stretch, &page);
        qof_stretch_pack(&log->committee, &stretch, &packed);
        bool allowed = stretch.tail < log->committee.certify_every;
        assert_int_equal(passes(log, qof_page_decode, qof_buf_bytes(&page), &error), allowed);
        assert_int_equal(passes(log, sample_unpack, qof_buf_bytes(&packed), &error), allowed);
        qof_buf_free(&page);
        qof_buf_free(&packed);
    }
    qof_stretch_free(&stretch);
}

static void base64_has_64_digits(void **state) {
    (void)state;
    static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    qof_buf out = {0};
    for (int byte = 0; byte < 256; byte++) {
        const char digits[] = {'A', (char)byte, 'A', 'A'};
        bool is_digit = memchr(alphabet, byte, sizeof alphabet - 1) != NULL;
        assert_int_equal(qof_base64_decode(digits, sizeof digits, &out), is_digit);
    }
    qof_buf_free(&out);
}

static int set_up(void **state) {
    *state = sample_documented();
    return 0;
}

static int tear_down(void **state) {
    sample_free(*state);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_forms_give_back_any_bytes),
        cmocka_unit_test(an_empty_page_has_no_proof),
        cmocka_unit_test(no_bit_of_a_packed_stretch_can_change),
        cmocka_unit_test(no_character_of_a_page_can_change),
        cmocka_unit_test(a_fault_in_a_page_is_named),
        cmocka_unit_test(a_page_and_a_packed_stretch_have_one_longest_tail),
        cmocka_unit_test(base64_has_64_digits),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
