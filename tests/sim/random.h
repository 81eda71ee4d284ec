/* The only source of chance in a run: SplitMix64.
 *
 * C leaves the order of a call's arguments and of most operands open. So that a seed is the same run under
 * every compiler, never draw twice in one expression unless &&, || or ?: lies between. */
#ifndef QOF_SIM_RANDOM_H
#define QOF_SIM_RANDOM_H

#include "qof/proof/committee.h"

typedef struct sim_random {
    uint64_t state;
} sim_random;

static inline uint64_t sim_mix(uint64_t bits) {
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
}

static inline uint64_t sim_bits(sim_random *random) {
    return sim_mix(random->state += 0x9E3779B97F4A7C15);
}

/* From 0 to bound - 1. */
static inline unsigned sim_below(sim_random *random, uint64_t bound) {
    QOF_ASSERT(bound > 0);
    return (unsigned)(sim_bits(random) % bound);
}

static inline bool sim_one_in(sim_random *random, unsigned odds) {
    return sim_below(random, odds) == 0;
}

#define SIM_PICK(random, array) ((array)[sim_below(random, QOF_COUNT(array))])

/* From just above 0 to twice the mean. */
static inline qof_time sim_about(sim_random *random, qof_time mean) {
    return 1 + (qof_time)(sim_bits(random) % (uint64_t)(2 * mean));
}

static inline void sim_fill(sim_random *random, uint8_t *bytes, size_t len) {
    for (size_t i = 0; i < len; i++)
        bytes[i] = (uint8_t)sim_bits(random);
}

/* One of a set that is not empty. */
static inline unsigned sim_one_of(sim_random *random, qof_members set) {
    for (unsigned skip = sim_below(random, qof_members_count(set)); skip; skip--)
        set &= set - 1;
    unsigned chosen = qof_members_next(set, 0);
    QOF_ASSERT(chosen < QOF_MAX_MEMBERS);
    return chosen;
}

static inline qof_members sim_some_of(sim_random *random, qof_members set, unsigned count) {
    qof_members chosen = 0;
    for (; count && chosen != set; count--)
        chosen |= qof_only(sim_one_of(random, set & ~chosen));
    return chosen;
}

#endif
