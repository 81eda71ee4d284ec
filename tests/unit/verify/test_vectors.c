/* Holds the test vectors of docs/formats.md to what the code computes. */
#include <ctype.h>

#include "qof/base/text.h"
#include "qof/proof/committee_file.h"
#include "qof/proof/envelope.h"
#include "qof/proof/page.h"
#include "tests/unit/verify/checks.h"

typedef struct manual {
    qof_buf text; /* without white space */
    unsigned missing;
} manual;

static void squeeze(qof_buf *text) {
    size_t kept = 0;
    for (size_t i = 0; i < text->len; i++) {
        if (!isspace(text->data[i]))
            text->data[kept++] = text->data[i];
    }
    text->data[text->len = kept] = '\0';
}

/* Takes the text, and leaves the buffer empty. */
static void expect_text(manual *m, qof_buf *text) {
    char *as_given = qof_format("%s", (const char *)text->data);
    squeeze(text);
    if (!strstr((const char *)m->text.data, (const char *)text->data)) {
        print_error("docs/formats.md lacks: %s\n", as_given);
        m->missing++;
    }
    free(as_given);
    qof_buf_free(text);
}

static void expect_hex(manual *m, const char *name, size_t index, qof_bytes bytes) {
    qof_buf line = {0};
    qof_buf_printf(&line, index == SIZE_MAX ? "%s" : "%s[%zu]", name, index);
    qof_buf_printf(&line, " = ");
    qof_hex_encode((char *)qof_buf_reserve(&line, 2 * bytes.len + 1), bytes);
    line.len += 2 * bytes.len;
    expect_text(m, &line);
}

static void expect_log(manual *m, const sample_log *log) {
    qof_certificate certificate = {.position = 4};
    expect_hex(m, "fingerprint", SIZE_MAX, QOF_BYTES_OF(log->committee.fingerprint));
    for (size_t i = 0; i < certificate.position; i++) {
        qof_hash hash = sample_hash(log, i + 1);
        expect_hex(m, "id", i, QOF_BYTES_OF(log->entries[i].id));
        expect_hex(m, "H", i + 1, QOF_BYTES_OF(hash));
    }
    qof_hash hash = sample_hash(log, certificate.position);
    qof_hash subject = qof_subject(certificate.position, &hash);
    expect_hex(m, "subject", certificate.position, QOF_BYTES_OF(subject));
    sample_sign(log, 0x3, &certificate);
    QOF_EACH_MEMBER (i, certificate.signatures.signers)
        expect_hex(m, "signature", i, QOF_BYTES_OF(certificate.signatures.by[i]));
}

static void expect_encodings(manual *m, const sample_log *log) {
    qof_buf out = {0};
    qof_committee_print(&log->committee, &out);
    expect_text(m, &out);
    sample_encode(log, 1, 2, qof_page_encode, &out);
    expect_text(m, &out);
    expect_hex(m, "packed", SIZE_MAX, sample_encode(log, 1, 2, qof_stretch_pack, &out));
    out.len = 0;
    expect_hex(m, "envelope", SIZE_MAX, sample_encode(log, 1, 2, qof_envelope_encode, &out));
    out.len = 0;
    qof_stretch stretch = sample_stretch(log, 1, 3);
    stretch.entries[1].tx = NULL;
    qof_envelope_encode(&log->committee, &stretch, &out);
    expect_hex(m, "envelope_by_id", SIZE_MAX, qof_buf_bytes(&out));
    qof_stretch_free(&stretch);
    qof_buf_free(&out);
}

/* Makes the log's committee one of version 2. */
static void expect_eviction(manual *m, sample_log *log) {
    static const uint8_t bitmaps[] = {0x02, 0x02, 0, 0x06};
    log->committee.version = 2;
    assert_true(qof_committee_seal(&log->committee, &(qof_error){0}));
    expect_hex(m, "fingerprint_2", SIZE_MAX, QOF_BYTES_OF(log->committee.fingerprint));
    qof_statements statements = {.signatures.signers = 0xb};
    QOF_EACH_MEMBER (i, statements.signatures.signers) {
        statements.bitmaps[i] = QOF_BYTES_OF(bitmaps[i]);
        qof_hash subject = qof_statement_subject(6, 1, statements.bitmaps[i]);
        statements.signatures.by[i] = qof_sign(&log->committee, &log->keys[i], QOF_TAG_EVICTION, &subject);
    }
    qof_stretch stretch = sample_stretch(log, 1, 3);
    stretch.entries[1].tx = NULL;
    qof_eviction_build(&stretch.eviction, &statements);
    qof_buf out = {0};
    qof_envelope_encode(&log->committee, &stretch, &out);
    expect_hex(m, "envelope_evict", SIZE_MAX, qof_buf_bytes(&out));
    qof_stretch_free(&stretch);
    qof_buf_free(&out);
}

static void the_manual_has_the_right_vectors(void **state) {
    (void)state;
    manual m = {0};
    qof_error error;
    if (!qof_text_read(FORMATS_PAGE, QOF_MIB, &m.text, &error))
        fail_msg("%s", error.message);
    squeeze(&m.text);
    sample_log *log = sample_documented();
    expect_log(&m, log);
    expect_encodings(&m, log);
    expect_eviction(&m, log);
    sample_free(log);
    qof_buf_free(&m.text);
    assert_int_equal(m.missing, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_manual_has_the_right_vectors)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
