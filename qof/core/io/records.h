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
    QOF_STATE_REJOINS,   /* 64 bits: the rejoin count under which the channels are echoed */
    QOF_STATE_REJOIN,    /* the nonce of this member's request, until that is decided */
    QOF_STATE_COMMITTED, /* 64 bits: the chain's position */
} qof_state_key;

/* A batch's sequence must fit in 56 bits, and so must the end of a range that is erased. */
#define QOF_MAX_SEQUENCE (((uint64_t)1 << 56) - 2)

/* Each channel's batches are adjacent, in the order of their sequences. */
static inline uint64_t qof_batch_key(unsigned channel, uint64_t sequence) {
    return (uint64_t)channel << 56 | sequence;
}

/* Each snapshot's chunks are adjacent. The chunk is at most UINT16_MAX. */
static inline uint64_t qof_snapshot_key(uint64_t height, uint32_t chunk) {
    return height << 16 | chunk;
}

/* Reads the value at exactly this key. False if there is none. The bytes are borrowed, as qof_record says. */
bool qof_disk_get(const qof_disk *disk, qof_table table, uint64_t key, qof_bytes *value);

/* A batch's body has the same encoding on disk and between members; see Batch in proto/peer.proto. */
#define QOF_MAX_BATCH_ENTRIES 4096
#define QOF_MAX_ATTEMPT (UINT32_MAX / 2)

typedef struct qof_list_entry {
    qof_hash id;
    uint32_t attempt;
    bool pass;
} qof_list_entry;

/* Empties `body`, and starts a batch with its sender's count of outputs. */
void qof_batch_begin(qof_buf *body, uint64_t outputs);
/* Adds an entry. The caller keeps to QOF_MAX_BATCH_ENTRIES. */
void qof_batch_append(qof_buf *body, const qof_list_entry *entry);
/* The number of entries in an untrusted body, or 0 if it is malformed. */
size_t qof_batch_count(qof_bytes body);
/* These read a body whose count is not 0: its sender's count of outputs, and one of its entries. */
uint64_t qof_batch_outputs(qof_bytes body);
qof_list_entry qof_batch_entry(qof_bytes body, size_t index);

typedef struct qof_tx_record {
    qof_list_entry entry;
    uint64_t batch;   /* the member's own batch that lists it; 0 if it was stored only for the log */
    uint64_t outputs; /* how many outputs the member had seen */
    qof_bytes tx;
} qof_tx_record;

/* Appends the record to `out`. */
void qof_tx_record_encode(const qof_tx_record *record, qof_buf *out);
/* False if the value is malformed. The record's transaction is borrowed from `value`. */
bool qof_tx_record_decode(qof_tx_record *record, qof_bytes value);

typedef struct qof_log_record {
    qof_entry entry; /* without its bytes */
    qof_hash before; /* the log's hash up to it */
    uint64_t offset; /* the sizes of all entries before it */
    uint64_t tx_key; /* in TXS */
} qof_log_record;

/* Appends the record to `out`. */
void qof_log_record_encode(const qof_log_record *record, qof_buf *out);
/* False if the value is malformed. The entry's `tx` is NULL. */
bool qof_log_record_decode(qof_log_record *record, qof_bytes value);

#endif
