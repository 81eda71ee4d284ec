/* libqof and the readers under it take at most four times their input, the input included. Each input here is
 * the densest of its kind. tests/e2e/test_memory.py does the same for the commands. */
#include <qof/verify.h>

#include "qof/proof/committee_file.h"
#include "qof/proof/envelope.h"
#include "qof/proof/page.h"
#include "tests/unit/base/memory.h"
#include "tests/unit/verify/checks.h"

#define ENTRIES ((size_t)400 * 1000)
#define CONSTANT QOF_MIB

/* A log of one-byte transactions in one set, which the committee has signed. */
typedef struct fixture {
    sample_log *log;
    qof_stretch stretch;
    qof_verifier *verifier;
    bool (*reader)(struct fixture *f);
    qof_buf input;
    const void **txs;
    size_t *sizes;
} fixture;

static bool run_reader(void *context) {
    fixture *f = context;
    return f->reader(f);
}

static void assert_bounded(fixture *f, bool (*reader)(fixture *f), size_t input_bytes) {
    f->reader = reader;
    assert_memory_bounded(run_reader, f, input_bytes, CONSTANT);
}

static bool passes_json(fixture *f) {
    return qof_verify_json(f->verifier, f->input.data, f->input.len, &(qof_error){0}) &&
           qof_verified_count(f->verifier) == ENTRIES;
}

static bool refuses_json(fixture *f) {
    return !qof_verify_json(f->verifier, f->input.data, f->input.len, &(qof_error){0});
}

static void repeat(qof_buf *out, const char *text, size_t count) {
    for (size_t i = 0; i < count; i++)
        qof_buf_put(out, qof_bytes_of_text(text));
}

static void a_page_of_tiny_transactions(void **state) {
    fixture *f = *state;
    f->input.len = 0;
    qof_page_encode(&f->log->committee, &f->stretch, &f->input);
    assert_bounded(f, passes_json, f->input.len);
}

static void a_block_of_tiny_transactions_as_json(void **state) {
    fixture *f = *state;
    f->input.len = 0;
    qof_buf_printf(&f->input, "{\"header\":{\"height\":\"1\"},\"data\":{\"txs\":[");
    qof_json_put_base64(&f->input, (qof_bytes){f->txs[0], f->sizes[0]});
    repeat(&f->input, ",\"YQ==\"", ENTRIES);
    qof_buf_printf(&f->input, "]}}");
    assert_bounded(f, passes_json, f->input.len);
}

static bool passes_block(fixture *f) {
    return qof_verify_block(f->verifier, 1, f->txs, f->sizes, 1 + ENTRIES, &(qof_error){0});
}

static void a_block_of_tiny_transactions_as_arrays(void **state) {
    fixture *f = *state;
    assert_bounded(f, passes_block, ENTRIES * (1 + sizeof *f->txs + sizeof *f->sizes));
}

static bool passes_packed(fixture *f) {
    qof_packed packed;
    qof_error error;
    return qof_packed_open(&f->log->committee, qof_buf_bytes(&f->input), &packed, &error) &&
           qof_certificate_verify(&f->log->committee, &packed.head.certificate, &packed.hashes.certified,
                                  &error);
}

static void a_packed_stretch_of_tiny_transactions(void **state) {
    fixture *f = *state;
    f->input.len = 0;
    qof_stretch_pack(&f->log->committee, &f->stretch, &f->input);
    assert_bounded(f, passes_packed, f->input.len);
}

static void answers_that_are_only_dense(void **state) {
    static const char *const cases[][3] = {
        {"{\"x\":[", "{},", "{}]}"},
        {"{", "\"\":0,", "\"\":0}"},
        {"{\"header\":{\"height\":\"1\"},\"data\":{\"txs\":[", "\"\",", "\"\"]}}"},
        {"{\"header\":{\"height\":\"1\"},\"data\":{\"txs\":[\"\\/AAA", "AAAA", "\"]}}"},
        {"{\"error\":\"", "\x7F\x7F\x7F\x7F", "\"}"},
    };
    fixture *f = *state;
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        f->input.len = 0;
        repeat(&f->input, cases[i][0], 1);
        repeat(&f->input, cases[i][1], 2 * ENTRIES);
        repeat(&f->input, cases[i][2], 1);
        assert_bounded(f, refuses_json, f->input.len);
    }
}

static bool refuses_committee(fixture *f) {
    return !qof_verifier_new(f->input.data, f->input.len, &(qof_error){0});
}

static void a_committee_file_of_empty_members(void **state) {
    fixture *f = *state;
    f->input.len = 0;
    repeat(&f->input, "{\"members\":[", 1);
    repeat(&f->input, "{},", QOF_MAX_COMMITTEE_FILE / 3 - 10);
    repeat(&f->input, "{}]}", 1);
    assert_bounded(f, refuses_committee, f->input.len);
}

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->log = sample_new("dense", 4, 4);
    f->log->entries = qof_alloc(ENTRIES, sizeof(qof_entry));
    f->log->count = ENTRIES;
    f->txs = qof_alloc(1 + ENTRIES, sizeof *f->txs);
    f->sizes = qof_alloc(1 + ENTRIES, sizeof *f->sizes);
    qof_bytes tx = qof_bytes_of_text("a");
    qof_entry entry = {.id = qof_sha256(tx), .size = 1, .tx = tx.data};
    for (size_t i = 0; i < ENTRIES; i++) {
        f->log->entries[i] = entry;
        f->txs[1 + i] = tx.data;
        f->sizes[1 + i] = tx.len;
    }
    f->stretch = sample_stretch(f->log, 0, ENTRIES);
    qof_buf envelope = {0};
    qof_envelope_encode(&f->log->committee, &f->stretch, &envelope);
    f->txs[0] = envelope.data;
    f->sizes[0] = envelope.len;
    qof_committee_print(&f->log->committee, &f->input);
    f->verifier = qof_verifier_new(f->input.data, f->input.len, &(qof_error){0});
    return f->verifier ? 0 : -1;
}

static int tear_down(void **state) {
    fixture *f = *state;
    f->log->count = 0; /* the entries do not own their one transaction */
    sample_free(f->log);
    qof_stretch_free(&f->stretch);
    qof_verifier_free(f->verifier);
    qof_buf_free(&f->input);
    free((void *)f->txs[0]);
    free(f->txs);
    free(f->sizes);
    free(f);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_page_of_tiny_transactions),
        cmocka_unit_test(a_block_of_tiny_transactions_as_json),
        cmocka_unit_test(a_block_of_tiny_transactions_as_arrays),
        cmocka_unit_test(a_packed_stretch_of_tiny_transactions),
        cmocka_unit_test(answers_that_are_only_dense),
        cmocka_unit_test(a_committee_file_of_empty_members),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
