/* The types that both the interface of bcch and its parts need. */
#ifndef QOF_CORE_BCCH_TYPES_H
#define QOF_CORE_BCCH_TYPES_H

#include "qof/base/crypto.h"

typedef struct qof_bcch qof_bcch;

/* Where a channel stands at a decided cut. */
typedef struct qof_channel_cut {
    uint64_t sequence;    /* how many of its batches the cut holds */
    qof_hash digest;      /* of their hash chain */
    uint32_t incarnation; /* how often its sender has rejoined */
} qof_channel_cut;

#endif
