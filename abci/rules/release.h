/* The releases of CometBFT that qofd serves, and where they differ. */
#ifndef ABCI_RULES_RELEASE_H
#define ABCI_RULES_RELEASE_H

#include "qof/base/bytes.h"

typedef struct abci_release {
    const char *name;
    bool check_type_v1;     /* CheckTx has its type in field 3 */
    size_t signature_bytes; /* what a block sets aside for each validator's signature */
} abci_release;

/* The release that is assumed until a client names its version. */
const abci_release *abci_default_release(void);

/* Reads an Info request. Leaves `release` alone if the client names no version, as tools do. Fails with
 * QOF_UNSUPPORTED for a release that qofd does not serve. */
bool abci_identify(const abci_release **release, qof_bytes info, qof_error *error);

#endif
