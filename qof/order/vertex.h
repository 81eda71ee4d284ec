/* The types by which the graph's interface and its parts name a graph and a vertex. */
#ifndef QOF_ORDER_VERTEX_H
#define QOF_ORDER_VERTEX_H

#include <stdint.h>

typedef struct qof_graph qof_graph;

/* An undelivered transaction. The number is used again once it is delivered or forgotten. */
typedef uint32_t qof_vertex;

#endif
