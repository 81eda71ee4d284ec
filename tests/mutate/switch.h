/* Included first in each mutated file. Every mutant is compiled in, and QOF_MUTANT turns one on. */
#ifndef QOF_TESTS_MUTATE_SWITCH_H
#define QOF_TESTS_MUTATE_SWITCH_H

extern unsigned qof_mutant; /* 0 for none */
extern unsigned char qof_mutant_matters[];

/* Chooses between a value and its mutated form, and notes that the mutant would have changed it. */
static inline unsigned qof_mutate(unsigned mutant, unsigned original, unsigned mutated) {
    if (original == mutated)
        return original;
    qof_mutant_matters[mutant] = 1;
    return mutant == qof_mutant ? mutated : original;
}

#endif
