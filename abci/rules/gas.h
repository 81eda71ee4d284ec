/* What a Cosmos SDK transaction declares: its gas, its sender and its timeout, read from its untrusted bytes.
 */
#ifndef ABCI_RULES_GAS_H
#define ABCI_RULES_GAS_H

#include "qof/base/bytes.h"

/* A transaction that fails before its own meter is set up burns about 1,150, whatever it declares. */
#define ABCI_LEAST_GAS 1500

/* The most that a transaction can take of a block's `max_gas`. Zero if it is not in the SDK's format. */
uint64_t abci_gas_bound(qof_bytes tx, uint64_t max_gas);

/* Whether it has a signer, a fee and a typed message. This is stricter than abci_gas_bound, which is a block
 * rule and takes any protobuf with the three fields of a TxRaw. */
bool abci_is_sdk_tx(qof_bytes tx);

/* Whether it is an SDK transaction whose timeout_height makes it fail in the block at `height`. */
bool abci_is_expired(qof_bytes tx, uint64_t height);

/* The public key of an SDK transaction's first signer, borrowed from it. A simple key gives the same bytes
 * however it is encoded. Empty if it gives none, which the SDK allows for an account that has signed before.
 */
qof_bytes abci_first_signer_key(qof_bytes tx);

#endif
