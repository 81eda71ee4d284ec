/* What all parts of the core share: who this member is, the time, and the way out to the host.
 *
 * The rule "durable first, then send" is kept here. Writes are numbered by the sync that will carry them,
 * their generation, and a message waits for the generation of the last write before it. */
#ifndef QOF_CORE_IO_IO_H
#define QOF_CORE_IO_IO_H

#include "peer.pb-c.h"
#include "qof/base/deque.h"
#include "qof/base/proto.h"
#include "qof/core/io/records.h"

/* An answer to a request ends after the item that crosses this size. */
#define QOF_ANSWER_BYTES QOF_MIB

/* A Qof__Message that holds one of its kinds: QOF_MESSAGE(VOTE, vote, &vote). */
#define QOF_MESSAGE(KIND, field, content)                                                                    \
    (&(Qof__Message){PROTOBUF_C_MESSAGE_INIT(&qof__message__descriptor),                                     \
                     QOF__MESSAGE__KIND_##KIND,                                                              \
                     {.field = (content)}})

typedef void qof_io_handler(void *context, unsigned from, Qof__Message *message);

typedef struct qof_io {
    const qof_committee *committee;
    const qof_key *key;
    unsigned me;
    qof_limits limits;
    qof_host host;
    qof_io_handler *handle;
    void *handler_context;

    qof_time now;
    qof_time wake; /* the earliest time asked for since qof_io_begin */
    qof_members linked;
    qof_members suspects; /* taken for dead, whether linked or not; see qof_vbc_suspect */
    bool rejoining;       /* sign nothing but the request to rejoin */
    bool failed;
    qof_error failure;

    uint64_t generation; /* of the writes being gathered */
    uint64_t durable;    /* the last generation that is on disk */
    bool dirty, syncing, sync_wanted;
    qof_time dirty_since;
    uint64_t written; /* bytes of history, for the retention */
    qof_deque outbox; /* messages that wait for the disk */
    size_t outbox_bytes;

    qof_time busy_until[QOF_MAX_MEMBERS]; /* how far each peer has drawn on its allowance for answers */
    qof_time deaf_until[QOF_MAX_MEMBERS];
    uint64_t faults[QOF_MAX_MEMBERS][QOF_FAULT_COUNT];

    qof_arena arena; /* emptied after each message and each run */
    qof_buf scratch; /* for one record or message at a time */
} qof_io;

/* The caller fills in the first group of fields. */
void qof_io_init(qof_io *io, qof_time now);
void qof_io_free(qof_io *io);

/* A run starts by sending what has become durable, and ends by asking for a sync if one is due. qof_io_end
 * returns when to run next. */
void qof_io_begin(qof_io *io, qof_time now);
qof_time qof_io_end(qof_io *io);
void qof_io_receive(qof_io *io, qof_time now, unsigned from, qof_bytes message);
void qof_io_link(qof_io *io, unsigned member, bool up);
void qof_io_synced(qof_io *io);

/* Whether the time has come. If not, there will be a run when it does. */
bool qof_io_reached(qof_io *io, qof_time time);

/* For work that this run has made possible, and has already passed. */
static inline void qof_io_run_again(qof_io *io) {
    io->wake = io->now;
}

static inline qof_members qof_io_others(const qof_io *io) {
    return qof_everyone(io->committee) & ~qof_only(io->me);
}

void qof_io_send(qof_io *io, qof_members to, qof_lane lane, const Qof__Message *message);
/* Sends once all earlier writes are durable. `to` may hold this member, which then handles the message like
 * any other: so it never counts a signature of its own that a crash could take back. */
void qof_io_send_durable(qof_io *io, qof_members to, qof_lane lane, const Qof__Message *message);
void qof_io_send_durable_bytes(qof_io *io, qof_members to, qof_lane lane, qof_bytes message);

/* Each peer has an allowance for the work that it can ask of this member. may_answer charges a request. */
bool qof_io_may_answer(qof_io *io, unsigned peer);
void qof_io_charge(qof_io *io, unsigned peer, size_t bytes);

void qof_io_put(qof_io *io, qof_table table, uint64_t key, qof_bytes value);
void qof_io_put_u64(qof_io *io, qof_table table, uint64_t key, uint64_t value);
void qof_io_put_message(qof_io *io, qof_table table, uint64_t key, const ProtobufCMessage *message);
void qof_io_erase(qof_io *io, qof_table table, uint64_t from, uint64_t until);
/* Asks for a prompt sync, and returns the generation that holds all writes so far. */
uint64_t qof_io_barrier(qof_io *io);

static inline bool qof_io_is_durable(const qof_io *io, uint64_t generation) {
    return generation <= io->durable;
}

bool qof_io_get(const qof_io *io, qof_table table, uint64_t key, qof_bytes *value);
bool qof_io_seek(const qof_io *io, qof_table table, uint64_t from, qof_record *record);
bool qof_io_last(const qof_io *io, qof_table table, qof_record *record);
/* These two fail the member if the record is there but malformed. The message lies in the arena. */
bool qof_io_get_u64(qof_io *io, qof_table table, uint64_t key, uint64_t *value);
void *qof_io_get_message(qof_io *io, qof_table table, uint64_t key, const ProtobufCMessageDescriptor *type);
void *qof_io_unpack(qof_io *io, const ProtobufCMessageDescriptor *type, qof_bytes bytes);

qof_signature qof_io_sign(const qof_io *io, qof_tag tag, const qof_hash *subject);
/* Checks a signature that `member` sent as its own, and blames it for a bad one. */
bool qof_io_check(qof_io *io, unsigned member, qof_tag tag, const qof_hash *subject,
                  const qof_signature *signature);

void qof_io_report(const qof_io *io, const qof_event *event);
/* Counts a peer's fault. After one that cost us signature checks, the peer is not heard for a while. */
void qof_io_blame(qof_io *io, unsigned peer, qof_fault fault, const char *detail);
/* Stops this member for good. Both return false. */
bool qof_io_fail(qof_io *io, qof_code code, const char *cause);
bool qof_io_damaged(qof_io *io, const char *record);

#endif
