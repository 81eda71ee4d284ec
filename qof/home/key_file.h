/* A member's secret key on disk: one line, "qofd-secret-key-1" and the Ed25519 seed in hex. No error ever
 * quotes the file. */
#ifndef QOF_HOME_KEY_FILE_H
#define QOF_HOME_KEY_FILE_H

#include "qof/base/crypto.h"

#define QOF_SEED_BYTES 32
#define QOF_MAX_KEY_FILE (4 * QOF_KIB)

/* Reads a key from the file's bytes as they were saved. The caller wipes both after use. */
bool qof_key_parse(qof_key *key, qof_bytes file, qof_error *error);
/* The same from a path. It refuses a file that other users can read or write. */
bool qof_key_load(qof_key *key, const char *path, qof_error *error);
/* Writes a file that only its owner can read. Fails if the path exists. */
bool qof_key_save(const uint8_t seed[QOF_SEED_BYTES], const char *path, qof_error *error);

#endif
