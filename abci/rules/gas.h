/* Block gas, as far as it can be read from a Cosmos SDK transaction's bytes. */
#ifndef ABCI_RULES_GAS_H
#define ABCI_RULES_GAS_H

#include "qof/base/bytes.h"

/* A transaction that fails before its own meter is set up burns about 1,150, whatever it declares. */
#define ABCI_LEAST_GAS 1500

/* The most that a transaction can take of a block's `max_gas`. Zero if it is not in the SDK's format. */
uint64_t abci_gas_bound(qof_bytes tx, uint64_t max_gas);

#endif
