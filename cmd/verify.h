/* What the two halves of `qofd verify` share. */
#ifndef QOF_CMD_VERIFY_H
#define QOF_CMD_VERIFY_H

#include "cmd/http.h"
#include "qof/base/json.h"
#include "qof/proof/verifier.h"

/* A verifier, and a tally of what it has passed. */
typedef struct cmd_audit {
    qof_verifier *verifier;
    uint64_t pages, blocks;
    uint64_t unfair_blocks; /* those below start_height */
    uint64_t first_height;
    uint64_t entries, evicted, by_id, sets, last_set;
    uint64_t least_by_id_size, least_by_id_position;
} cmd_audit;

/* Each checks one input, and counts it. After a failure the counts are as they were. */
bool cmd_audit_answer(cmd_audit *audit, qof_json answer, qof_error *error);
bool cmd_audit_empty_block(cmd_audit *audit, uint64_t height, qof_error *error);

/* Checks a node's blocks, with progress on standard error. A height of 0 means as far as the node's go. */
bool cmd_audit_chain(cmd_audit *audit, cmd_http *rpc, uint64_t from, uint64_t to, qof_error *error);

#endif
