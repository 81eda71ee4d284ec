/* Envelopes and packed stretches. Whatever is read must be the one encoding of its stretch, and whatever is
 * proved must be what the committee signed. */
#include "qof/proof/envelope.h"
#include "qof/proof/packed.h"

#include "tests/fuzz/fuzz.h"
#include "tests/unit/verify/sample_log.h"

typedef void encoder(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);

#define HEIGHT 7
/* The one bitmap that the members have signed: after block HEIGHT - 1, at position 1, the third entry. */
static const uint8_t refused[] = {0x04};

static const sample_log *the_log(void) {
    static sample_log *log;
    if (!log) {
        log = sample_documented();
        log->committee.version = QOF_COMMITTEE_VERSION;
        bool sealed = qof_committee_seal(&log->committee, &(qof_error){0});
        QOF_ASSERT(sealed);
    }
    return log;
}

static void check(qof_stretch *stretch, encoder *encode, qof_bytes input) {
    const sample_log *log = the_log();
    qof_buf again = {0};
    encode(&log->committee, stretch, &again);
    QOF_ASSERT(qof_bytes_equal(qof_buf_bytes(&again), input));
    if (qof_stretch_verify(&log->committee, stretch, NULL, &(qof_error){0})) {
        for (size_t i = 0; i < stretch->count; i++)
            QOF_ASSERT(
                sample_holds(log, stretch->start + i, stretch->entries[i].set, &stretch->entries[i].id));
    }
    if (qof_envelope_check_eviction(&log->committee, stretch, HEIGHT, &(qof_error){0})) {
        for (size_t i = 0; i < stretch->count; i++)
            QOF_ASSERT(!qof_eviction_names(&stretch->eviction, i) ||
                       (stretch->start == 1 && i == 2 && !stretch->entries[i].tx));
    }
    qof_buf_free(&again);
    qof_stretch_free(stretch);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const qof_committee *committee = &the_log()->committee;
    const qof_bytes block[] = {{data, size}, qof_bytes_of_text("b=2"), qof_bytes_of_text("c=3")};
    qof_stretch stretch;
    qof_error error;
    for (size_t count = 1; count <= QOF_COUNT(block); count++) {
        if (qof_envelope_decode(committee, block, count, &stretch, &error))
            check(&stretch, qof_envelope_encode, block[0]);
    }
    if (sample_unpack(committee, block[0], &stretch, &error))
        check(&stretch, qof_stretch_pack, block[0]);
    return 0;
}

static void add_statements(qof_stretch *stretch) {
    const sample_log *log = the_log();
    qof_hash subject = qof_statement_subject(HEIGHT - 1, 1, QOF_BYTES_OF(refused));
    qof_statements statements = {.signatures.signers = 0xb};
    QOF_EACH_MEMBER (i, statements.signatures.signers) {
        statements.signatures.by[i] = qof_sign(&log->committee, &log->keys[i], QOF_TAG_EVICTION, &subject);
        statements.bitmaps[i] = QOF_BYTES_OF(refused);
    }
    qof_eviction_build(&stretch->eviction, &statements);
}

void fuzz_seeds(fuzz_corpus *corpus) {
    for (size_t count = 1; count < the_log()->count; count++) {
        qof_buf out = {0};
        fuzz_add_seed(corpus, sample_encode(the_log(), 1, count, qof_stretch_pack, &out));
        qof_stretch stretch = sample_stretch(the_log(), 1, count);
        for (size_t i = 2; i < count; i++)
            stretch.entries[i].tx = NULL;
        out.len = 0;
        qof_envelope_encode(&the_log()->committee, &stretch, &out);
        fuzz_add_seed(corpus, qof_buf_bytes(&out));
        add_statements(&stretch);
        out.len = 0;
        qof_envelope_encode(&the_log()->committee, &stretch, &out);
        fuzz_add_seed(corpus, qof_buf_bytes(&out));
        qof_stretch_free(&stretch);
        qof_buf_free(&out);
    }
}
