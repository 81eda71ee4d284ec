/* What plain HotStuff needs around vbc: a queue of transactions, with repeats left out. A value is a run of
 * transactions, each after its varint length. */
#ifndef BENCH_HOTSTUFF_MEMPOOL_H
#define BENCH_HOTSTUFF_MEMPOOL_H

#include <sys/queue.h>

#include "qof/base/map.h"
#include "qof/core/vbc/vbc.h"

typedef struct bench_mempool {
    size_t window;
    qof_map by_id;
    TAILQ_HEAD(, bench_tx) queue; /* not in any block yet */
    size_t queued;
    qof_deque blocks;  /* the undecided values, with their transactions */
    qof_deque decided; /* the last `window` transactions */
    qof_buf fresh;     /* the ids decided since the caller last emptied this */
} bench_mempool;

/* It lasts as long as the process. */
qof_vbc_client bench_mempool_open(bench_mempool *pool, size_t window);
void bench_mempool_add(bench_mempool *pool, qof_bytes tx);

#endif
