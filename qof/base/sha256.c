/* The 1.1 interface keeps its context on the stack; the newer one allocates for each hash. */
#define OPENSSL_API_COMPAT 10100

#include "qof/base/crypto.h"

#include <openssl/sha.h>

qof_hash qof_sha256_parts(const qof_bytes *parts, size_t count) {
    SHA256_CTX context;
    qof_hash hash;
    SHA256_Init(&context);
    for (size_t i = 0; i < count; i++)
        SHA256_Update(&context, parts[i].data, parts[i].len);
    SHA256_Final(hash.bytes, &context);
    return hash;
}

qof_hash qof_sha256(qof_bytes bytes) {
    return qof_sha256_parts(&bytes, 1);
}

qof_hash_text qof_hash_hex(const qof_hash *hash) {
    qof_hash_text hex;
    qof_hex_encode(hex.text, QOF_BYTES_OF(*hash));
    return hex;
}
