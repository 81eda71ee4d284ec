/* Saved pages and blocks, through libqof. Whatever it passes must be what the committee signed. */
#include "qof/proof/envelope.h"
#include "qof/proof/page.h"

#include "qof/proof/verifier.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/verify/sample_log.h"

static const sample_log *the_log(void) {
    static const sample_log *log;
    return log ? log : (log = sample_documented());
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_verifier *verifier = QOF_NEW(qof_verifier);
    verifier->committee = the_log()->committee;
    QOF_ASSERT(qof_verify_json(verifier, data, size, &(qof_error){0}) || qof_verified_count(verifier) == 0);
    for (size_t i = 0; i < qof_verified_count(verifier); i++) {
        qof_bytes tx;
        tx.data = qof_verified_tx(verifier, i, &tx.len);
        uint64_t position = qof_verified_position(verifier, i);
        QOF_ASSERT(position < the_log()->count && tx.len == the_log()->entries[position].size);
        qof_hash id = tx.data ? qof_sha256(tx) : the_log()->entries[position].id;
        QOF_ASSERT(sample_holds(the_log(), position, qof_verified_set(verifier, i), &id));
    }
    qof_verifier_free(verifier);
    return 0;
}

void fuzz_seeds(fuzz_corpus *corpus) {
    qof_buf out = {0};
    qof_buf envelope = {0};
    fuzz_add_seed(corpus, qof_bytes_of_text("{\"entries\":[],\"proof\":null}"));
    fuzz_add_seed(corpus,
                  qof_bytes_of_text("{\"error\":{\"message\":\"Internal error\",\"data\":\"too high\"}}"));
    fuzz_add_seed(corpus, sample_encode(the_log(), 1, 5, qof_page_encode, &out));
    out.len = 0;
    qof_buf_printf(&out, "{\"result\":{\"block\":{\"header\":{\"height\":\"2\"},\"data\":{\"txs\":[");
    qof_json_put_base64(&out, sample_encode(the_log(), 1, 2, qof_envelope_encode, &envelope));
    qof_buf_printf(&out, ",\"Yj0y\",\"Yz0z\"]}}}}");
    fuzz_add_seed(corpus, qof_buf_bytes(&out));
    qof_buf_free(&envelope);
    qof_buf_free(&out);
}
