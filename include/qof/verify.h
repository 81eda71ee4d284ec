/* libqof: checks that transactions are in the order that a committee certified.
 *
 * It needs the committee file and nothing else, and the caller does all reading and fetching. Give a verifier
 * consecutive pages of the log, or consecutive blocks of a chain. It checks the proof of each, and that each
 * begins exactly where the one before it ended. The first may begin anywhere: its entries say where.
 *
 * Input may be hostile. A call takes at most three times its size in memory, plus 1 MiB; the size of a block
 * includes its two arrays. Running out of memory ends the process. No pointer to the input is kept. A pointer
 * may be NULL only if it is to nothing, as with a count of 0. One thread at a time may use a verifier;
 * different verifiers share nothing. */
#ifndef QOF_VERIFY_H
#define QOF_VERIFY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <qof/error.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

typedef struct qof_verifier qof_verifier;

/* Takes the contents of committee.json. */
qof_verifier *qof_verifier_new(const void *committee_file, size_t len, qof_error *error);
/* Takes NULL too. */
void qof_verifier_free(qof_verifier *verifier);

/* Each of these two checks the next input. A failure leaves the verifier where it was, but with no entries,
 * so the same stretch can be tried again from another source.
 *
 * A block is checked for its order only. That it is part of the chain, at that height, is for CometBFT's
 * light client to say. Heights must rise, and empty blocks may be left out. A block below the committee's
 * start_height passes with no entries. After one at or below that height, the log must begin at position 0.
 */

/* Takes one answer to qofd's GET /v1/log, or to CometBFT's /block. */
bool qof_verify_json(qof_verifier *verifier, const void *json, size_t len, qof_error *error);
/* Takes all of a block's transactions, the envelope first. txs[i] has sizes[i] bytes. */
bool qof_verify_block(qof_verifier *verifier, uint64_t height, const void *const *txs, const size_t *sizes,
                      size_t count, qof_error *error);

/* The entries of the last input, in the order in which they must run. An `index` that is not below
 * their count ends the process. */
size_t qof_verified_count(const qof_verifier *verifier);
uint64_t qof_verified_position(const qof_verifier *verifier, size_t index);
/* Entries with the same number form a set. The numbers never fall. */
uint64_t qof_verified_set(const qof_verifier *verifier, size_t index);
/* The transaction, valid until the next input. NULL if the block carried only its hash, and so did not run
 * it: that is right only if it was evicted, or if *size is too large for a block of that chain. */
const void *qof_verified_tx(const qof_verifier *verifier, size_t index, size_t *size);
/* Whether the block proved that the apps of n - f members refused the entry, and so did not run it. Never so
 * for a committee of version 1. */
bool qof_verified_evicted(const qof_verifier *verifier, size_t index);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
