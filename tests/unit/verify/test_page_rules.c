/* Each rule by which a page is refused, with a page that breaks that rule alone. Where the rule is about the
 * log's contents, the committee has signed those contents. */
#include "qof/proof/page.h"
#include "qof/proof/verifier.h"
#include "tests/unit/verify/checks.h"

/* The log has 8 entries and is certified every 4, so this page has a tail of 2. */
static char *page_of(const sample_log *log) {
    qof_buf out = {0};
    sample_encode(log, 1, 5, qof_page_encode, &out);
    return (char *)out.data;
}

/* Frees the page. With no `words`, it must pass. */
static void expect(const sample_log *log, char *page, qof_code code, const char *words) {
    qof_verifier *verifier = QOF_NEW(qof_verifier);
    qof_error error = {0};
    verifier->committee = log->committee;
    if (qof_verify_json(verifier, page, strlen(page), &error) != !words)
        fail_msg("%s: %s", words ? words : error.message, page);
    if (words) {
        assert_says(error.message, words);
        assert_int_equal(error.code, code);
        qof_stretch stretch;
        if (!qof_page_decode(&log->committee, qof_bytes_of_text(page), &stretch, &error))
            assert_true(!stretch.entries && stretch.count == 0);
        qof_stretch_free(&stretch);
    }
    qof_verifier_free(verifier);
    free(page);
}

static void each_rule_of_the_text(void **state) {
    static const struct {
        const char *old, *new;
        qof_code code;
        const char *words;
    } cases[] = {
        {"{", "{\"error\":null,\"other\":{\"Key\":1},", QOF_OK, NULL},
        {"{", "{\"error\":0,", QOF_MALFORMED, "a server's error"},
        {"{", "{\"x\":1,\"x\":1,", QOF_MALFORMED, "duplicate object key"},
        {"{", "{\"X\":1,", QOF_MALFORMED, "\"X\" is not in lower-case"},
        {"{", "{\"data\":1,", QOF_MALFORMED, "reads two ways"},
        {"{", "{\"header\":1,", QOF_MALFORMED, "both a page and a block"},
        {"\"entries\"", "\"was\"", QOF_MALFORMED, "neither a page"},
        {"\"entries\"", "\"entries\":{},\"was\"", QOF_MALFORMED, "not a page of the log"},
        {"\"proof\"", "\"was\"", QOF_MALFORMED, "not a page of the log"},
        {"\"entries\"", "\"entries\":[],\"was\"", QOF_UNPROVEN, "a proof, but no entries"},
        {"\"position\":1", "\"position\":\"1\"", QOF_MALFORMED,
         "the first entry: \"position\" is not a whole"},
        {"\"position\":2", "\"position\":2.0", QOF_MALFORMED, "position 2: \"position\" is not a whole"},
        {"\"position\":2", "\"position\":3", QOF_UNPROVEN, "the entry in its place says position 3"},
        {"\"position\":2", "\"position\":2,\"Tx\":1", QOF_MALFORMED, "position 2: the key \"Tx\""},
        {"\"set\":3", "\"set\":3e0", QOF_MALFORMED, "position 3: \"set\" is not a whole"},
        {"\"YT00\"", "\"YT00 \"", QOF_MALFORMED, "position 3: \"tx\" is not a base64"},
        {"\"YT00\"", "[\"YT00\"]", QOF_MALFORMED, "position 3: \"tx\" is not a base64"},
        {"\"YT00\"", "\"YT01\"", QOF_UNPROVEN, "signature does not match"},
        {"\"version\":1", "\"version\":0", QOF_UNSUPPORTED, "it has version 0"},
        {"\"version\":1", "\"was\":1", QOF_MALFORMED, "\"version\" is missing"},
        {"\"committee\":\"AE", "\"committee\":\"0xae", QOF_OK, NULL},
        {"\"committee\":\"AE", "\"committee\":\"AF", QOF_UNPROVEN, "it is from the committee AF"},
        {"\"committee\":\"", "\"committee\":\"00", QOF_MALFORMED, "\"committee\" is not 64 hex digits"},
        {"\"start_hash\"", "\"was\"", QOF_MALFORMED, "\"start_hash\" is missing"},
        {"\"start_hash\":\"5F", "\"start_hash\":\"5E", QOF_UNPROVEN, "signature does not match"},
        {"\"tail\"", "\"tail\":null,\"was\"", QOF_MALFORMED, "must be arrays"},
        {"\"signatures\"", "\"signatures\":{},\"was\"", QOF_MALFORMED, "must be arrays"},
        {"\"set\":6", "\"set\":\"6\"", QOF_MALFORMED, "position 6: \"set\" is not a whole"},
        {"\"size\":3", "\"size\":3.0", QOF_MALFORMED, "position 6: \"size\" is not a whole"},
        {"\"size\":3", "\"size\":4294967299", QOF_MALFORMED, "the transaction has 4294967299 bytes"},
        {"\"hash\":\"", "\"hash\":\" ", QOF_MALFORMED, "position 6: \"hash\" is not 64 hex digits"},
        {"\"member\":0", "\"member\":\"0\"", QOF_MALFORMED, "\"member\" is not a whole"},
        {"\"member\":1", "\"member\":4294967297", QOF_UNPROVEN, "signer 4294967297 is not a member"},
        {"\"signature\":\"", "\"signature\":\"00", QOF_MALFORMED, "\"signature\" is not 128 hex digits"},
    };
    const sample_log *log = *state;
    char *page = page_of(log);
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        const char *at = strstr(page, cases[i].old);
        assert_non_null(at);
        expect(log, qof_format("%.*s%s%s", (int)(at - page), page, cases[i].new, at + strlen(cases[i].old)),
               cases[i].code, cases[i].words);
    }
    free(page);
}

/* Each character of `signers` is a member's number. `forged` is the place of one whose signature is changed.
 */
static char *signed_by(const sample_log *log, const char *signers, size_t forged) {
    char *page = page_of(log);
    qof_certificate certificate = {.position = log->count};
    sample_sign(log, qof_everyone(&log->committee), &certificate);
    qof_buf out = {0};
    qof_buf_printf(&out, "%.*s\"signatures\":[", (int)(strstr(page, "\"signatures\"") - page), page);
    for (size_t i = 0; signers[i]; i++) {
        char hex[2 * sizeof(qof_signature) + 1];
        qof_signature signature = certificate.signatures.by[signers[i] - '0'];
        signature.bytes[0] ^= i == forged;
        qof_hex_encode(hex, QOF_BYTES_OF(signature));
        qof_buf_printf(&out, "%s{\"member\":%c,\"signature\":\"%s\"}", i ? "," : "", signers[i], hex);
    }
    qof_buf_printf(&out, "]}}");
    free(page);
    return (char *)out.data;
}

static void each_rule_of_the_certificate(void **state) {
    const sample_log *log = *state;
    expect(log, signed_by(log, "13", SIZE_MAX), QOF_OK, NULL);
    expect(log, signed_by(log, "0123", SIZE_MAX), QOF_OK, NULL);
    expect(log, signed_by(log, "1", SIZE_MAX), QOF_UNPROVEN, "too few signers");
    expect(log, signed_by(log, "133", SIZE_MAX), QOF_UNPROVEN, "signer 3 is repeated");
    expect(log, signed_by(log, "31", SIZE_MAX), QOF_UNPROVEN, "signer 1 is repeated or out of order");
    expect(log, signed_by(log, "134", SIZE_MAX), QOF_UNPROVEN, "signer 4 is not a member");
    expect(log, signed_by(log, "013", 2), QOF_UNPROVEN, "member 3's signature does not match");
}

static void each_rule_of_an_entry_holds_in_the_stretch_and_in_its_tail(void **state) {
    (void)state;
    for (size_t position = 3; position <= 6; position += 3) {
        sample_log *log = sample_documented();
        qof_entry *entry = &log->entries[position], valid = *entry;
        log->committee.max_tx_bytes = 3;
        assert_true(qof_committee_seal(&log->committee, &(qof_error){0}));
        entry->set = entry[-1].set;
        expect(log, page_of(log), QOF_OK, NULL);
        entry->set--;
        expect(log, page_of(log), QOF_MALFORMED, "the set falls");
        for (uint32_t size = 0; size <= 4; size += 4) {
            qof_bytes tx = {(const uint8_t *)"a=44", size};
            *entry = (qof_entry){.id = qof_sha256(tx), .set = valid.set, .size = size, .tx = tx.data};
            expect(log, page_of(log), QOF_MALFORMED, "but the committee orders from 1 to 3");
        }
        *entry = valid;
        sample_free(log);
    }
}

static void the_tail_is_shorter_than_certify_every(void **state) {
    const sample_log *log = *state;
    qof_stretch stretch = sample_stretch(log, 0, 8);
    for (stretch.tail = 3; stretch.tail <= 4; stretch.tail++) {
        qof_buf page = {0};
        stretch.count = 8 - stretch.tail;
        qof_page_encode(&log->committee, &stretch, &page);
        expect(log, (char *)page.data, QOF_TOO_LARGE, stretch.tail == 4 ? "its tail has 4 entries" : NULL);
    }
    qof_stretch_free(&stretch);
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
        cmocka_unit_test(each_rule_of_the_text),
        cmocka_unit_test(each_rule_of_the_certificate),
        cmocka_unit_test(each_rule_of_an_entry_holds_in_the_stretch_and_in_its_tail),
        cmocka_unit_test(the_tail_is_shorter_than_certify_every),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
