/* The gas that a Cosmos SDK transaction declares, and who declares it, read from its untrusted bytes. */
#ifndef ABCI_RULES_GAS_H
#define ABCI_RULES_GAS_H

#include "qof/base/bytes.h"

/* A transaction that fails before its own meter is set up burns about 1,150, whatever it declares. */
#define ABCI_LEAST_GAS 1500

/* The most that a transaction can take of a block's `max_gas`. Zero if it is not in the SDK's format. */
uint64_t abci_gas_bound(qof_bytes tx, uint64_t max_gas);

/* The encoded public key of an SDK transaction's first signer, borrowed from it. Empty if it gives none,
 * which the SDK allows for an account that has signed before. */
qof_bytes abci_first_signer_key(qof_bytes tx);

#endif
