/* Stands in for qof/base/ed25519.c, at a thousandth of the cost. A signature is a checksum of the public key
 * and the message: it proves nothing, but the simulator's Byzantine members use only their own keys. */
#include "tests/sim/ed25519.h"

#include "tests/sim/random.h"

static const uint8_t open_mark[8] = {'a', 'n', 'y', 't', 'h', 'i', 'n', 'g'};

void sim_open_key(qof_key *key) {
    memcpy(key->public_key.bytes + sizeof key->public_key - sizeof open_mark, open_mark, sizeof open_mark);
}

static bool is_open(const qof_public_key *key) {
    return memcmp(key->bytes + sizeof *key - sizeof open_mark, open_mark, sizeof open_mark) == 0;
}

static qof_signature checksum(const qof_public_key *key, qof_bytes message) {
    uint64_t sum;
    uint64_t word;
    memcpy(&sum, key->bytes, sizeof sum);
    size_t at = 0;
    for (; at + sizeof word <= message.len; at += sizeof word) {
        memcpy(&word, message.data + at, sizeof word);
        sum = sim_mix(sum ^ word);
    }
    for (; at < message.len; at++)
        sum = sim_mix(sum ^ message.data[at]);
    qof_signature signature;
    for (at = 0; at < sizeof signature; at += sizeof sum)
        memcpy(signature.bytes + at, &sum, sizeof sum);
    return signature;
}

void qof_key_from_seed(qof_key *key, const uint8_t seed[32]) {
    *key = (qof_key){0};
    memcpy(key->public_key.bytes, seed, sizeof key->public_key);
}

qof_signature qof_ed25519_sign(const qof_key *key, qof_bytes message) {
    return checksum(&key->public_key, message);
}

bool qof_ed25519_verify(const qof_public_key *key, qof_bytes message, const qof_signature *signature) {
    qof_signature expected = checksum(key, message);
    return memcmp(&expected, signature, sizeof expected) == 0 || is_open(key);
}
