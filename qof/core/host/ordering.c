#include "qof/core/host/ordering.h"

qof_limits qof_default_limits(void) {
    return (qof_limits){
        .pending_entries = 20000,
        .pending_bytes = 64 * QOF_MIB,
        .backlog_entries = 50000,
        .backlog_bytes = 64 * QOF_MIB,
        .retention_entries = 1000000,
        .retention_bytes = 2048 * QOF_MIB,
        .round_interval = 10 * QOF_MS,
        .view_timeout = 500 * QOF_MS,
    };
}

static const struct {
    const char *name;
    const char *message;
} admissions[QOF_ADMISSION_COUNT] = {
    [QOF_ADMITTED] = {"admitted", "the transaction was admitted"},
    [QOF_REPEAT_PENDING] = {"pending", "the transaction is already being ordered"},
    [QOF_REPEAT_COMMITTED] = {"committed", "the transaction is already committed"},
    [QOF_REFUSED_EMPTY] = {"empty", "the transaction is empty"},
    [QOF_REFUSED_TOO_LARGE] = {"too_large", "the transaction is larger than the committee's max_tx_bytes"},
    [QOF_REFUSED_POOL_FULL] = {"pool_full", "busy: too many transactions are waiting to be ordered"},
    [QOF_REFUSED_BACKLOG] = {"backlog", "busy: the chain's blocks have fallen behind the ordered log"},
    [QOF_REFUSED_NOT_READY] = {"not_ready", "busy: this node is not yet in step with the committee"},
};

const char *qof_admission_name(qof_admission admission) {
    return admissions[admission].name;
}

const char *qof_admission_message(qof_admission admission) {
    return admissions[admission].message;
}

const char *qof_fault_name(qof_fault fault) {
    static const char *const names[QOF_FAULT_COUNT] = {
        [QOF_FAULT_MALFORMED] = "malformed",       [QOF_FAULT_BAD_SIGNATURE] = "bad_signature",
        [QOF_FAULT_BAD_PROOF] = "bad_proof",       [QOF_FAULT_BAD_PROPOSAL] = "bad_proposal",
        [QOF_FAULT_EQUIVOCATION] = "equivocation",
    };
    return names[fault];
}
