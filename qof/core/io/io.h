/* The core's only access to its host: the time, the network, the disk and the observer.
 *
 * It enforces the rule "durable first, then send". Each write belongs to a generation, the number of the sync
 * that will carry it. A message that commits this member to something waits in the outbox until the
 * generation of the last write before it is durable, so no crash can make the member contradict what it has
 * sent. */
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

/* Handles a parsed message. The message lies in the arena, and is gone when the handler returns. */
typedef void qof_io_handler(void *context, unsigned from, Qof__Message *message);

typedef struct qof_io {
    const qof_committee *committee;
    unsigned me;
    qof_limits limits;
    qof_host host;
    qof_io_handler *handle;
    void *handler_context;

    qof_time now;
    qof_time wake; /* the earliest time asked for since qof_io_begin */
    qof_members linked;
    bool failed; /* nothing more is sent or handled, and `failure` says why */
    qof_error failure;

    uint64_t generation; /* of the writes being gathered */
    uint64_t durable;    /* the last generation that is on disk */
    bool dirty;          /* the present generation has writes */
    bool syncing;        /* the one before it is on its way to the disk */
    bool sync_wanted;    /* something waits for the present generation */
    qof_time dirty_since;
    uint64_t written; /* bytes of history, for the retention */
    qof_deque outbox; /* messages that wait for the disk */
    size_t outbox_bytes;

    qof_time busy_until[QOF_MAX_MEMBERS];    /* when each peer will have paid off the cost of its requests */
    qof_time ignored_until[QOF_MAX_MEMBERS]; /* a peer's messages are dropped until then; see qof_io_blame */
    uint64_t faults[QOF_MAX_MEMBERS][QOF_FAULT_COUNT];

    qof_arena arena; /* emptied after each message and each run */
    qof_buf scratch; /* for one record or message at a time */
} qof_io;

/* The caller has zeroed `io` and filled in its first group of fields. */
void qof_io_init(qof_io *io, qof_time now);
/* Drops the messages that still wait for the disk. */
void qof_io_free(qof_io *io);

/* Starts a run: sends the messages whose writes have become durable, and handles those to this member. */
void qof_io_begin(qof_io *io, qof_time now);
/* Ends a run: empties the arena, and starts a sync if one is due. Returns when to run next, or QOF_NEVER. */
qof_time qof_io_end(qof_io *io);
/* Parses untrusted bytes and calls the handler, or blames the sender. Empties the arena. */
void qof_io_receive(qof_io *io, qof_time now, unsigned from, qof_bytes message);
/* Records that the link to another member is up or down. */
void qof_io_link(qof_io *io, unsigned member, bool up);
/* Records that the running sync has finished. */
void qof_io_synced(qof_io *io);

/* Whether the time has come. If it has not, this asks for a run when it does. */
bool qof_io_reached(qof_io *io, qof_time time);

/* Asks for another run at once, when a later step of this run has made work for an earlier one. */
static inline void qof_io_run_again(qof_io *io) {
    io->wake = io->now;
}

/* Every member but this one. */
static inline qof_members qof_io_others(const qof_io *io) {
    return qof_everyone(io->committee) & ~qof_only(io->me);
}

/* Sends at once to those of `to` that are linked. Only for a message that stays true after any crash. */
void qof_io_send(qof_io *io, qof_members to, qof_lane lane, const Qof__Message *message);
/* Copies the message, and sends it once all earlier writes are durable. `to` may hold this member, which
 * then handles the message like any other, so it never counts a signature of its own that a crash could
 * take back. */
void qof_io_send_durable(qof_io *io, qof_members to, qof_lane lane, const Qof__Message *message);
/* The same for a message that is packed already. An empty one is not sent. */
void qof_io_send_durable_bytes(qof_io *io, qof_members to, qof_lane lane, qof_bytes message);

/* The rate limit on each peer's requests. Charges one request, or returns false if it must be ignored. */
bool qof_io_may_answer(qof_io *io, unsigned peer);
/* Charges the peer for the size of an answer as well. */
void qof_io_charge(qof_io *io, unsigned peer, size_t bytes);

/* These add a write to the present generation. The value is copied. No read sees it until it is durable. */
void qof_io_put(qof_io *io, qof_table table, uint64_t key, qof_bytes value);
void qof_io_put_u64(qof_io *io, qof_table table, uint64_t key, uint64_t value);
void qof_io_put_message(qof_io *io, qof_table table, uint64_t key, const ProtobufCMessage *message);
/* Erases the keys with from <= key < until, in the present generation. */
void qof_io_erase(qof_io *io, qof_table table, uint64_t from, uint64_t until);
/* Asks for a prompt sync, and returns the generation that holds all writes so far. */
uint64_t qof_io_barrier(qof_io *io);

/* Whether all writes of this generation, and of those before it, would survive a crash. */
static inline bool qof_io_is_durable(const qof_io *io, uint64_t generation) {
    return generation <= io->durable;
}

/* These read the durable record at `key`, the first at or after `from`, and the last. False if there is
 * none. The bytes are borrowed from the disk, as qof_record says. */
bool qof_io_get(const qof_io *io, qof_table table, uint64_t key, qof_bytes *value);
bool qof_io_seek(const qof_io *io, qof_table table, uint64_t from, qof_record *record);
bool qof_io_last(const qof_io *io, qof_table table, qof_record *record);
/* These return false or NULL if the record is missing. If it is malformed they do the same, and fail the
 * member. The message lies in the arena. */
bool qof_io_get_u64(qof_io *io, qof_table table, uint64_t key, uint64_t *value);
void *qof_io_get_message(qof_io *io, qof_table table, uint64_t key, const ProtobufCMessageDescriptor *type);
/* Parses into the arena, in memory that is bounded by the input's length. NULL if the bytes are malformed. */
void *qof_io_unpack(qof_io *io, const ProtobufCMessageDescriptor *type, qof_bytes bytes);

/* Tells the host's observer, if there is one. */
void qof_io_report(const qof_io *io, const qof_event *event);
/* Counts and reports a peer's fault. After one that took signature checks to find, the peer's messages are
 * dropped for a second, which bounds the CPU that it can waste. */
void qof_io_blame(qof_io *io, unsigned peer, qof_fault fault, const char *detail);
/* Stops this member for good. Only the first cause is kept and reported. Returns false. */
bool qof_io_fail(qof_io *io, qof_code code, const char *cause);
/* Fails with QOF_DAMAGED, and names the record. Returns false. */
bool qof_io_damaged(qof_io *io, const char *record);

#endif
