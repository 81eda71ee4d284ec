#include "abci/rules/codes.h"

#include "abci.pb-c.h"
#include "qof/base/proto.h"

/* Those that the node knows have its name and message. */
static const struct meaning {
    abci_code code;
    qof_admission admission;
    const char *name;
    const char *message;
} meanings[] = {
    {.code = ABCI_CODE_EMPTY, .admission = QOF_REFUSED_EMPTY},
    {.code = ABCI_CODE_TOO_LARGE, .admission = QOF_REFUSED_TOO_LARGE},
    {.code = ABCI_CODE_COMMITTED, .admission = QOF_REPEAT_COMMITTED},
    {.code = ABCI_CODE_POOL_FULL, .admission = QOF_REFUSED_POOL_FULL},
    {.code = ABCI_CODE_BACKLOG, .admission = QOF_REFUSED_BACKLOG},
    {.code = ABCI_CODE_NOT_READY, .admission = QOF_REFUSED_NOT_READY},
    {ABCI_CODE_FITS_NO_BLOCK, QOF_REFUSED_TOO_LARGE, "fits_no_block",
     "the transaction is too large for any block of this chain, beside its proof"},
    {ABCI_CODE_ENVELOPE, QOF_ADMITTED, "envelope",
     "the transaction looks like an envelope, which only a proposer may put in a block"},
    {ABCI_CODE_DROPPED, QOF_ADMITTED, "dropped",
     "the committee no longer holds the transaction; it may be sent again"},
    {ABCI_CODE_UNFAIR_BLOCK, QOF_ADMITTED, "unfair_block",
     "not run: the block does not carry the committee's order"},
};

static const struct meaning *meaning_of(abci_code code) {
    for (size_t i = 0;; i++) {
        QOF_ASSERT(i < QOF_COUNT(meanings));
        if (meanings[i].code == code)
            return &meanings[i];
    }
}

abci_code abci_code_of(qof_admission admission) {
    for (size_t i = 0; i < QOF_COUNT(meanings); i++) {
        if (!meanings[i].name && meanings[i].admission == admission)
            return meanings[i].code;
    }
    return ABCI_CODE_OK;
}

qof_admission abci_code_admission(abci_code code) {
    return meaning_of(code)->admission;
}

const char *abci_code_name(abci_code code) {
    const struct meaning *meaning = meaning_of(code);
    return meaning->name ? meaning->name : qof_admission_name(meaning->admission);
}

const char *abci_code_message(abci_code code) {
    const struct meaning *meaning = meaning_of(code);
    return meaning->name ? meaning->message : qof_admission_message(meaning->admission);
}

void abci_code_put_result(qof_buf *out, abci_code code) {
    Abci__TxResult result = ABCI__TX_RESULT__INIT;
    result.code = code;
    result.log = qof_to_pb(qof_bytes_of_text(abci_code_message(code)));
    result.codespace = (char *)ABCI_CODESPACE;
    qof_pack(out, &result.base);
}
