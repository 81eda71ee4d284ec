#include "qof/base/crypto.h"

#include <sodium.h>

void qof_key_from_seed(qof_key *key, const uint8_t seed[32]) {
    crypto_sign_seed_keypair(key->public_key.bytes, key->secret, seed);
}

qof_signature qof_ed25519_sign(const qof_key *key, qof_bytes message) {
    qof_signature signature;
    crypto_sign_detached(signature.bytes, NULL, message.data, message.len, key->secret);
    return signature;
}

bool qof_ed25519_verify(const qof_public_key *key, qof_bytes message, const qof_signature *signature) {
    return crypto_sign_verify_detached(signature->bytes, message.data, message.len, key->bytes) == 0;
}
