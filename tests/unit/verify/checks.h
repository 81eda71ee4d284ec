/* cmocka, with what it needs before it, and the assertions that these tests share. */
#ifndef QOF_TESTS_VERIFY_CHECKS_H
#define QOF_TESTS_VERIFY_CHECKS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/unit/verify/sample_log.h"

#define assert_says(text, words)                                                                             \
    do {                                                                                                     \
        if (!strstr(text, words))                                                                            \
            fail_msg("\"%s\" does not say \"%s\"", text, words);                                             \
    } while (0)

static inline void assert_same_stretch(const qof_stretch *a, const qof_stretch *b) {
    assert_int_equal(a->start, b->start);
    assert_true(qof_hash_equal(&a->start_hash, &b->start_hash));
    assert_int_equal(a->count, b->count);
    assert_int_equal(a->tail, b->tail);
    assert_int_equal(a->certificate.position, b->certificate.position);
    for (size_t i = 0; i < a->count + a->tail; i++) {
        const qof_entry *x = &a->entries[i];
        const qof_entry *y = &b->entries[i];
        assert_true(qof_hash_equal(&x->id, &y->id) && x->set == y->set && x->size == y->size);
        if (i < a->count)
            assert_true(x->tx && y->tx ? memcmp(x->tx, y->tx, x->size) == 0 : x->tx == y->tx);
    }
}

/* splitmix64, from the seed in QOF_SEED or a fixed one. */
static inline uint64_t first_seed(void) {
    const char *given = getenv("QOF_SEED");
    uint64_t seed = given ? strtoull(given, NULL, 10) : 1;
    print_message("QOF_SEED=%llu\n", (unsigned long long)seed);
    return seed;
}

static inline size_t random_below(uint64_t *seed, size_t bound) {
    uint64_t z = *seed += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return (z ^ (z >> 31)) % bound;
}

#endif
