/* Bounds how much of the store's file counts as the process's resident memory.
 *
 * A mapped page is resident once it is read, and so are the neighbours that the kernel maps with it. Their
 * number depends on the kernel and on how scattered the records are, so it is measured, not estimated.
 * Unmapping after every commit would need no measuring, but each commit would then fault its pages in again.
 * Unmapped pages stay in the page cache, and pointers to them stay valid. */
#ifndef QOF_STORE_MAPPING_H
#define QOF_STORE_MAPPING_H

#include "qof/base/bytes.h"

/* The address range of LMDB's map. Without /proc it stays all zeros, and nothing is unmapped. */
typedef struct qof_mapping {
    uint8_t *start;
    size_t size;
    int statm; /* open if there is a start */
} qof_mapping;

/* One thread's measurements, all zeros at first. Each thread has its own, so that none needs a lock. */
typedef struct qof_mapping_meter {
    size_t touched; /* bytes read since the last measurement */
    size_t least;   /* the lowest measurement since this thread last unmapped the pages */
} qof_mapping_meter;

/* Finds the mapping that contains the address `record`. `mapping` must be all zeros. */
void qof_mapping_find(qof_mapping *mapping, const void *record);
/* Closes the descriptor, and leaves all zeros. */
void qof_mapping_close(qof_mapping *mapping);

/* Unmaps all pages, unless resident file memory is known to have grown by at most 16 MiB. */
void qof_mapping_trim(const qof_mapping *mapping, qof_mapping_meter *meter);
/* Counts a record that was read, and calls qof_mapping_trim after every 256 KiB or so. */
void qof_mapping_touch(const qof_mapping *mapping, qof_mapping_meter *meter, size_t record_bytes);

#endif
