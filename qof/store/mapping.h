/* Keeps the store's file from adding up in the process's memory.
 *
 * A page of the file counts as resident once it is read, and so do the neighbours that the system maps with
 * it. How many those are depends on the system and on how scattered the records lie, so it is measured. Pages
 * that are handed back stay in the system's cache, and pointers to them stay valid. */
#ifndef QOF_STORE_MAPPING_H
#define QOF_STORE_MAPPING_H

#include "qof/base/bytes.h"

/* All zeros does nothing. It stays so on a system without /proc. */
typedef struct qof_mapping {
    uint8_t *start;
    size_t size;
    int statm; /* open if there is a start */
} qof_mapping;

/* Each thread has its own, all zeros at first. */
typedef struct qof_gauge {
    size_t touched; /* since it was last read */
    size_t least;   /* its lowest reading since the thread last handed pages back */
} qof_gauge;

/* LMDB does not tell where its map is, but any record lies in it. */
void qof_mapping_find(qof_mapping *mapping, const void *record);
void qof_mapping_close(qof_mapping *mapping);

/* Hands all pages back, unless they are known to have grown by little. */
void qof_mapping_trim(const qof_mapping *mapping, qof_gauge *gauge);
/* Call for each record that is read. It trims now and then. */
void qof_mapping_touch(const qof_mapping *mapping, qof_gauge *gauge, size_t record_bytes);

#endif
