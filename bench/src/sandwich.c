#include "bench/src/sandwich.h"

#include <stdio.h>
#include <string.h>

#define VICTIM "swap victim"
#define MAX_NUMBER_DIGITS 20
/* Together 1% of the pool, as much as a victim sells. */
#define FRONT_AMOUNT "5000000000"

/* Where the victim's number ends. */
static const uint8_t *space_after_number(qof_bytes tx) {
    size_t head = sizeof VICTIM - 1;
    if (tx.len < head + 3 || memcmp(tx.data, VICTIM, head) != 0)
        return NULL;
    return memchr(tx.data + head, ' ', QOF_MIN(tx.len - head - 1, MAX_NUMBER_DIGITS));
}

bool bench_is_victim(qof_bytes tx) {
    return space_after_number(tx) != NULL;
}

bench_sandwich bench_sandwich_for(qof_bytes victim, const char *note) {
    const char *number = (const char *)victim.data + sizeof VICTIM - 1;
    const char *space = (const char *)space_after_number(victim);
    QOF_ASSERT(space);
    int digits = (int)(space - number);
    bench_sandwich made;
    for (int i = 0; i < BENCH_FRONTS; i++)
        snprintf(made.fronts[i].text, sizeof(bench_swap), "swap attacker%.*s %c " FRONT_AMOUNT " 0 %s%d",
                 digits, number, space[1], note, i);
    snprintf(made.back.text, sizeof(bench_swap), "swap attacker%.*s %c all 0 %s", digits, number,
             space[1] == 'x' ? 'y' : 'x', note);
    return made;
}
