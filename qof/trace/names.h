/* Turns the names in a trace's lists into transactions.
 *
 * With millions of names, each look-up would wait for memory, and that would be half of all the time spent.
 * So they are gathered, and their slots fetched together. */
#ifndef QOF_TRACE_NAMES_H
#define QOF_TRACE_NAMES_H

#include "qof/base/map.h"
#include "qof/trace/trace.h"

#define QOF_NAMES_GATHERED 32

typedef struct qof_names {
    qof_trace *trace;
    qof_map_key key; /* secret, so that no file can crowd one slot */
    struct qof_name_slot {
        uint32_t code;
        uint32_t tx; /* plus 1; 0 in a free slot */
    } * slots;
    size_t capacity;  /* a power of two, at least twice the names */
    qof_buf gathered; /* each followed by a NUL */
    uint32_t codes[QOF_NAMES_GATHERED];
    size_t count;
} qof_names;

void qof_names_init(qof_names *names, qof_trace *trace);
void qof_names_free(qof_names *names);
/* Appends the name's transaction to the list, by the next flush at the latest. Flush before going on to
 * another list. A name holds no NUL. */
void qof_names_append(qof_names *names, qof_bytes name, qof_deque *list);
void qof_names_flush(qof_names *names, qof_deque *list);

#endif
