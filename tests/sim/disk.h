/* A disk in memory that keeps the contract of qof_disk, and no more than that. */
#ifndef QOF_SIM_DISK_H
#define QOF_SIM_DISK_H

#include "qof/base/deque.h"
#include "qof/core/host/host.h"

typedef struct sim_table {
    qof_record *records; /* by rising key; the values are owned */
    size_t count, capacity;
} sim_table;

typedef struct sim_write {
    qof_table table;
    qof_record record; /* with no data in its value, erases from its key to `until` */
    uint64_t until;
} sim_write;

typedef struct sim_disk {
    sim_table tables[QOF_TABLE_COUNT];
    qof_deque writes; /* sim_write, not yet durable */
    size_t in_flight; /* how many of them the running sync holds */
    bool syncing;
    qof_deque lent; /* copies given to the core; freed at each sync, so that ASan sees a late use */
} sim_disk;

void sim_disk_init(sim_disk *disk);
/* Leaves an empty disk. */
void sim_disk_wipe(sim_disk *disk);

void sim_disk_put(sim_disk *disk, qof_table table, uint64_t key, qof_bytes value);
void sim_disk_erase(sim_disk *disk, qof_table table, uint64_t from, uint64_t until);
void sim_disk_begin_sync(sim_disk *disk);
void sim_disk_finish_sync(sim_disk *disk);
/* Loses every write that is not durable. */
void sim_disk_crash(sim_disk *disk);

/* The core's reads. */
bool sim_disk_seek(sim_disk *disk, qof_table table, uint64_t from, qof_record *record);
bool sim_disk_last(sim_disk *disk, qof_table table, qof_record *record);

/* The checks' reads: what is durable, and what was last written. NULL if there is no such record. */
const qof_bytes *sim_disk_durable(const sim_disk *disk, qof_table table, uint64_t key);
const qof_bytes *sim_disk_written(const sim_disk *disk, qof_table table, uint64_t key);

#endif
