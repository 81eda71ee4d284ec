/* An eviction statement as a message between members: `eviction_statement` in proto/peer.proto. */
#ifndef QOF_NODE_STATEMENT_H
#define QOF_NODE_STATEMENT_H

#include "qof/proof/eviction.h"

/* Whether a peer's message claims to be a statement. Only its first field's tag is read. */
bool qof_is_statement(qof_bytes message);

/* Appends the whole message. */
void qof_statement_encode(const qof_statement *statement, qof_buf *out);

/* Reads an untrusted message in constant time, and borrows its bitmap. False if it is not exactly one
 * statement with a valid bitmap. The signature is not checked. */
bool qof_statement_decode(qof_statement *statement, qof_bytes message);

#endif
