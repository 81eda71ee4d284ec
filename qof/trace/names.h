/* Numbers the distinct names in a trace's lists, which makes them transactions.
 *
 * With millions of names each lookup would miss the cache, and that would be half of all the time spent. So
 * lookups are made in groups, whose slots are prefetched together. */
#ifndef QOF_TRACE_NAMES_H
#define QOF_TRACE_NAMES_H

#include "qof/base/json_value.h"
#include "qof/base/map.h"
#include "qof/trace/trace.h"

#define QOF_NAMES_GROUP 32

/* A hash table with linear probing. A name can take as few as 7 bytes of a large trace, so the table takes at
 * most 8 for each: it is kept between one half and three quarters full. */
typedef struct qof_names {
    qof_trace *trace;
    qof_map_key key; /* secret, so that no file can make its names collide */
    /* A free slot is 0. Any other has its transaction plus 1 in the bits of `tx_mask`, and bits of the name's
     * hash in the rest, which saves most comparisons. */
    uint32_t *slots;
    uint32_t capacity, tx_mask;
    struct qof_name_lookup {
        const char *name;
        uint64_t hash;
    } group[QOF_NAMES_GROUP];
    size_t count; /* in the group */
    qof_buf scratch;
} qof_names;

/* Starts an empty table for a trace that has no names yet. */
void qof_names_init(qof_names *names, qof_trace *trace);
/* Frees the table. The trace keeps its names. */
void qof_names_free(qof_names *names);
/* Appends the name's transaction to the list, by the next flush at the latest. The name is a string that the
 * trace borrows from then on. */
void qof_names_append(qof_names *names, qof_json name, qof_deque *list);
/* Finishes the lookups. It must be called before going on to another list. */
void qof_names_flush(qof_names *names, qof_deque *list);

#endif
