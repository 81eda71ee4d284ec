/* cmocka, with what it needs before it, and what these tests share. */
#ifndef QOF_TESTS_BASE_CHECKS_H
#define QOF_TESTS_BASE_CHECKS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "qof/proof/committee.h"

#define assert_says(error, words)                                                                            \
    do {                                                                                                     \
        if (!strstr((error).message, words))                                                                 \
            fail_msg("\"%s\" does not say \"%s\"", (error).message, words);                                  \
    } while (0)

#define BYTES(literal) ((qof_bytes){(const uint8_t *)(literal), sizeof(literal) - 1})

/* A chain of hashes, from the seed in QOF_SEED or a fixed one. */
static inline qof_hash first_seed(void) {
    const char *given = getenv("QOF_SEED");
    print_message("QOF_SEED=%s\n", given ? given : "1");
    return qof_sha256(qof_bytes_of_text(given ? given : "1"));
}

static inline size_t random_below(qof_hash *seed, size_t bound) {
    *seed = qof_sha256(QOF_BYTES_OF(*seed));
    return qof_read_u64(&(qof_reader){.rest = QOF_BYTES_OF(*seed)}) % bound;
}

static inline qof_key key_of(unsigned member) {
    qof_key key;
    qof_key_from_seed(&key, (uint8_t[32]){(uint8_t)member});
    return key;
}

/* Sealed, with the defaults, and key_of(i) as member i. */
static inline qof_committee committee_of(unsigned n) {
    qof_committee committee;
    qof_committee_init(&committee, n);
    memcpy(committee.chain_id, "test", sizeof "test");
    for (unsigned i = 0; i < n; i++)
        committee.members[i].key = key_of(i).public_key;
    qof_error error;
    assert_true(qof_committee_seal(&committee, &error));
    return committee;
}

#endif
