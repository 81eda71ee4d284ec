/* A committee of four with a certified log, and the rules of a chain that is about to commit it. */
#ifndef TESTS_UNIT_ABCI_CHAIN_H
#define TESTS_UNIT_ABCI_CHAIN_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "abci/rules/propose.h"
#include "abci/wire/message.h"

#define MEMBERS 4
#define MAX_LOG 1024

typedef struct chain {
    qof_committee committee;
    qof_key keys[MEMBERS];
    qof_entry log[MAX_LOG];
    size_t count;
    abci_rules rules;
} chain;

/* A block's transactions, which a test may edit. */
typedef struct txs {
    qof_buf at[MAX_LOG + 2];
    size_t count;
} txs;

chain *chain_new(const char *chain_id, uint32_t certify_every);
void chain_free(chain *c);
void chain_append(chain *c, qof_bytes tx);
/* Appends `count` different transactions of this size. */
void chain_fill(chain *c, size_t count, size_t size);
/* Appends a transaction in the SDK's format, whose first signer has `sender` as its key. */
void chain_append_sdk_tx(chain *c, const char *sender, uint64_t gas);
void chain_set_params(chain *c, int64_t max_bytes, int64_t max_gas);

/* As qof_node_read: there is a certificate at each multiple of certify_every, and at the end. */
bool chain_read(void *context, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                qof_error *error);
/* Signs the stretch's certificate afresh, with these members' keys. */
void chain_certify(const chain *c, qof_stretch *stretch, qof_members signers);

txs *txs_of(const chain *c, const qof_stretch *stretch);
/* What a correct proposer would send. */
txs *txs_proposed(chain *c, size_t max_tx_bytes);
txs *txs_proposed_with(chain *c, const qof_statements *quorum, size_t max_tx_bytes);
void txs_free(txs *block);
void txs_insert(txs *block, size_t at, qof_bytes tx);
void txs_remove(txs *block, size_t at);
/* As CometBFT counts it. */
size_t txs_cost(const txs *block);
void txs_read(abci_block *read, const chain *c, const txs *block);

void assert_contains(const char *text, const char *part);

#endif
