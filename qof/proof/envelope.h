/* The envelope: the first transaction of a fair block, which proves the others. docs/formats.md has its
 * bytes.
 *
 * It holds a stretch without its transactions, and the statements by which the block evicts entries, if any.
 * A stretch has one encoding, with exactly f + 1 signers. */
#ifndef QOF_PROOF_ENVELOPE_H
#define QOF_PROOF_ENVELOPE_H

#include "qof/proof/outline.h"

/* Whether a transaction claims to be an envelope, of any version. A Cosmos SDK transaction never does. */
bool qof_is_envelope(qof_bytes tx);

/* Appends the envelope. The stretch has at least one entry, and a tail shorter than certify_every. Those of
 * entries[0, count) whose `tx` is NULL go by id; the others follow the envelope in the block. */
void qof_envelope_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);

/* Reads a block: txs[0] is the envelope. Each transaction is hashed, and borrowed by its entry. Nothing is
 * proved until qof_stretch_verify has passed. On failure the stretch is left empty. */
bool qof_envelope_decode(const qof_committee *committee, const qof_bytes *txs, size_t tx_count,
                         qof_stretch *stretch, qof_error *error);

/* Checks a decoded block's eviction, if it has one: the members signed their statements after the block
 * before `height`, they all name at least one entry of the stretch, and each such entry goes by id. */
bool qof_envelope_check_eviction(const qof_committee *committee, const qof_stretch *stretch, uint64_t height,
                                 qof_error *error);

/* These two do the same in constant memory, as qof_outline_open describes. `tx_count` includes the envelope.
 * The caller frees `head`, which owns the eviction. */
bool qof_envelope_open(const qof_committee *committee, qof_bytes envelope, size_t tx_count, qof_stretch *head,
                       qof_outline *outline, qof_error *error);
bool qof_envelope_check_open_eviction(const qof_committee *committee, const qof_stretch *head,
                                      qof_outline outline, uint64_t height, qof_error *error);

/* What a transaction of `len` bytes takes of CometBFT's max_tx_bytes. */
size_t qof_block_cost(size_t len);

/* What the stretch's block takes of max_tx_bytes, exactly: its envelope and its transactions. */
size_t qof_block_size(const qof_committee *committee, const qof_stretch *stretch);

/* The most that the envelope of a block of one entry can take of max_tx_bytes, by id or not. Statements
 * are left out of this figure, since no block needs to carry them. */
size_t qof_envelope_max_cost(const qof_committee *committee);

/* Returns the stretch's count if its block fits in `max_bytes`. Otherwise returns a smaller count: read that
 * many, which may bring a nearer certificate, and ask again. The fourth answer at the latest is the last.
 * The answer is 0 only if the first entry does not fit alone. */
size_t qof_block_fit(const qof_committee *committee, const qof_stretch *stretch, size_t max_bytes);

#endif
