#ifndef QOF_SIM_ED25519_H
#define QOF_SIM_ED25519_H

#include "qof/base/crypto.h"

/* Makes every signature hold under this key, so that a fuzzer's inputs get past the checks. */
void sim_open_key(qof_key *key);

#endif
