/* SHA-256 and Ed25519. */
#ifndef QOF_BASE_CRYPTO_H
#define QOF_BASE_CRYPTO_H

#include <string.h>

#include "qof/base/bytes.h"

typedef struct qof_hash {
    uint8_t bytes[32];
} qof_hash;

typedef struct qof_hash_text {
    char text[65];
} qof_hash_text;

/* Returns the SHA-256 of the bytes. */
qof_hash qof_sha256(qof_bytes bytes);
/* Returns the SHA-256 of the parts, concatenated. */
qof_hash qof_sha256_parts(const qof_bytes *parts, size_t count);
/* Returns the hash in upper-case hex, for `printf("%s", qof_hash_hex(&id).text)`. */
qof_hash_text qof_hash_hex(const qof_hash *hash);

/* Hashes are public, so this need not take constant time. */
static inline bool qof_hash_equal(const qof_hash *a, const qof_hash *b) {
    return memcmp(a, b, sizeof *a) == 0;
}

typedef struct qof_public_key {
    uint8_t bytes[32];
} qof_public_key;

typedef struct qof_key {
    qof_public_key public_key;
    uint8_t secret[64];
} qof_key;

typedef struct qof_signature {
    uint8_t bytes[64];
} qof_signature;

/* The simulator links its own, faster versions of these three, so they have a source file to themselves. */

/* Derives the key pair. The caller wipes the key and the seed after use. */
void qof_key_from_seed(qof_key *key, const uint8_t seed[32]);
/* Returns the signature of RFC 8032, which is the same each time. */
qof_signature qof_ed25519_sign(const qof_key *key, qof_bytes message);
/* Returns whether the signature is good by the rules of libsodium. Every argument may be untrusted. */
bool qof_ed25519_verify(const qof_public_key *key, qof_bytes message, const qof_signature *signature);

#endif
