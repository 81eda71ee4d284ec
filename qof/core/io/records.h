/* What the core keeps on disk. Messages named here are in proto/peer.proto and proto/store.proto.
 *
 *   table         key                        value
 *   STATE         a qof_state_key            see there
 *   TXS           a rising number            qof_tx_record
 *   BATCHES       qof_batch_key              the batch's body
 *   BATCH_HASHES  qof_batch_key              its SHA-256, known from a proof before the body may be
 *   ECHOES        a rising number            Echo, while a proof needs it
 *   PROOFS        the channel                StoredProof
 *   PROPOSALS     the view                   Block
 *   BLOCKS        the height                 64 bits: the view of the block that was decided there
 *   ROUNDS        the block's height         Round
 *   LOG           the position               qof_log_record
 *   CERTIFICATES  the position               encoded signatures
 *   FAILURES      the position               one zero byte: the entry failed in its block
 *   CHECKPOINTS   the height                 Mark
 *   SNAPSHOTS     qof_snapshot_key           a chunk of the snapshot
 */
#ifndef QOF_CORE_IO_RECORDS_H
#define QOF_CORE_IO_RECORDS_H

#include "qof/core/host/host.h"

typedef enum qof_state_key {
    QOF_STATE_SAFETY,    /* Safety */
    QOF_STATE_ROOT,      /* Root */
    QOF_STATE_REJOINS,   /* 64 bits: the era that the channels are in */
    QOF_STATE_REJOIN,    /* the nonce of this member's request, until that is decided */
    QOF_STATE_COMMITTED, /* 64 bits: the chain's position */
} qof_state_key;

#define QOF_MAX_SEQUENCE (((uint64_t)1 << 56) - 2)

static inline uint64_t qof_batch_key(unsigned channel, uint64_t sequence) {
    return (uint64_t)channel << 56 | sequence;
}

static inline uint64_t qof_snapshot_key(uint64_t height, uint32_t chunk) {
    return height << 16 | chunk;
}

/* The value at exactly this key. */
bool qof_disk_get(const qof_disk *disk, qof_table table, uint64_t key, qof_bytes *value);

/* A batch's body is also what travels. */
#define QOF_MAX_BATCH_ENTRIES 4096
#define QOF_MAX_ATTEMPT (UINT32_MAX / 2)

typedef struct qof_list_entry {
    qof_hash id;
    uint32_t attempt;
    bool pass;
} qof_list_entry;

void qof_batch_begin(qof_buf *body, uint64_t outputs);
void qof_batch_append(qof_buf *body, const qof_list_entry *entry);
/* The number of entries; 0 if the body is malformed. The two below take only a body that is not. */
size_t qof_batch_count(qof_bytes body);
uint64_t qof_batch_outputs(qof_bytes body);
qof_list_entry qof_batch_entry(qof_bytes body, size_t index);

typedef struct qof_tx_record {
    qof_list_entry entry;
    uint64_t batch;   /* the member's own batch that lists it; 0 if it was stored only for the log */
    uint64_t outputs; /* how many outputs the member had seen */
    qof_bytes tx;
} qof_tx_record;

void qof_tx_record_encode(const qof_tx_record *record, qof_buf *out);
bool qof_tx_record_decode(qof_tx_record *record, qof_bytes value);

typedef struct qof_log_record {
    qof_entry entry; /* without its bytes */
    qof_hash before; /* the log's hash up to it */
    uint64_t offset; /* the sizes of all entries before it */
    uint64_t tx_key; /* in TXS */
} qof_log_record;

void qof_log_record_encode(const qof_log_record *record, qof_buf *out);
bool qof_log_record_decode(qof_log_record *record, qof_bytes value);

#endif
