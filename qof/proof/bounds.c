#include "qof/proof/bounds.h"

#include <inttypes.h>

bool qof_tail_in_bounds(const qof_committee *committee, uint64_t tail, qof_error *error) {
    return tail < committee->certify_every ||
           qof_fail(error, QOF_TOO_LARGE,
                    "its tail has %" PRIu64 " entries, but the log is certified every %" PRIu32, tail,
                    committee->certify_every);
}

bool qof_entry_set_size(const qof_committee *committee, qof_entry *entry, uint64_t size, qof_error *error) {
    if (size == 0 || size > committee->max_tx_bytes)
        return qof_fail(error, QOF_MALFORMED,
                        "the transaction has %" PRIu64 " bytes, but the committee orders from 1 to %" PRIu32,
                        size, committee->max_tx_bytes);
    entry->size = (uint32_t)size;
    return true;
}
