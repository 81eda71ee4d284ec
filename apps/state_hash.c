#include "apps/state_hash.h"

#include <endian.h>
#include <sodium.h>

static void add_multiple(abci_state_hash *sum, const qof_hash *key_id, qof_bytes value, unsigned factor) {
    static const uint8_t nonce[crypto_stream_chacha20_ietf_NONCEBYTES];
    const qof_bytes pair[] = {QOF_BYTES_OF(*key_id), value};
    qof_hash seed = qof_sha256_parts(pair, QOF_COUNT(pair));
    abci_state_hash term;
    crypto_stream_chacha20_ietf((uint8_t *)&term, sizeof term, nonce, seed.bytes);
    for (size_t i = 0; i < QOF_COUNT(term.lanes); i++)
        sum->lanes[i] = htole16((uint16_t)(le16toh(sum->lanes[i]) + factor * le16toh(term.lanes[i])));
}

void abci_state_hash_add(abci_state_hash *sum, const qof_hash *key_id, qof_bytes value) {
    add_multiple(sum, key_id, value, 1);
}

void abci_state_hash_remove(abci_state_hash *sum, const qof_hash *key_id, qof_bytes value) {
    add_multiple(sum, key_id, value, UINT16_MAX);
}

qof_hash abci_state_hash_digest(const abci_state_hash *sum) {
    return qof_sha256(QOF_BYTES_OF(*sum));
}
