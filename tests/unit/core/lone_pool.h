/* Member 0's pool with its log and its disk, and no consensus. The test speaks for the peers, and decides the
 * rounds, so it can stop between any two steps. The limits are tiny, and a test may change them, or the
 * committee's version, at any time. */
#ifndef QOF_TESTS_CORE_LONE_POOL_H
#define QOF_TESTS_CORE_LONE_POOL_H

#include "qof/core/pool/pool.h"
#include "tests/unit/core/stage.h"

#define WINDOW 8
/* pending_entries. A member then reserves one relay of each kind, and honours two. Beyond those it holds one
 * unconfirmed transaction from its clients, and one from its peers. */
#define POOL 4
#define VIEW_TIMEOUT (500 * QOF_MS)
#define NOT_HELD QOF_HELD_STATES

typedef struct lone_pool {
    qof_committee committee;
    qof_key key;
    qof_signer signer;
    memory_disk disk;
    qof_io io;
    qof_certified_log log;
    qof_pool pool;
    qof_bcch *bcch;

    bool is_catching_up;
    unsigned events[QOF_EVENT_FATAL + 1];
    qof_event last_output;
    unsigned questions; /* to the app */
    qof_deque letters;  /* one for each receiver, since the last `forget_sent` */
    qof_arena arena;
} lone_pool;

/* A test whose `*state` is a lone pool in a committee of four, linked to all. */
#define ALONE(name) cmocka_unit_test_setup_teardown(name, lone_set_up, lone_tear_down)
int lone_set_up(void **state);
int lone_tear_down(void **state);
lone_pool *lone_new(unsigned members);
void lone_free(lone_pool *p);
/* Gives it a chain, and an app that answers only through `judge`. */
void add_chain(lone_pool *p);

/* Runs it once. Returns whether it asks for another run at once. */
bool runs_again(lone_pool *p);
/* Runs it until nothing more is due now, and syncs its disk. */
void run_pool(lone_pool *p);
/* Runs it now, and then whenever it asks for that. */
void wait_for(lone_pool *p, qof_time span);
/* A copy of the agreed state, made through a snapshot. */
qof_txs *copy_agreed(const lone_pool *p);
/* Leaves the agreed state, the log and the disk as they are, and empties the pool. */
void lose_memory(lone_pool *p);

/* ---- Clients, the app and the peers. None of these runs the pool. */

qof_hash tx_id(const char *tx);
/* The prefix followed by the number, in the arena. */
const char *numbered(lone_pool *p, const char *prefix, unsigned number);
qof_admission offer(lone_pool *p, const char *tx);
void judge(lone_pool *p, const char *tx, bool pass);
void hear(lone_pool *p, unsigned from, const Qof__Message *message);

typedef struct relayed {
    const char *tx;
    unsigned from;
    uint64_t attempt;
    int ahead; /* the sender's count of outputs, less member 0's */
    bool by_id, reserved;
} relayed;

/* RELAY(p, "x", .from = 3, .reserved = true) */
#define RELAY(p, ...) hear_relay(p, (relayed){.tx = __VA_ARGS__})
void hear_relay(lone_pool *p, relayed item);
/* These peers send a receipt that names the transaction. */
void shed_by(lone_pool *p, qof_members peers, const char *tx);
void taken_by(lone_pool *p, qof_members peers, const char *tx);
/* A peer answers a request with these transactions, which are separated by spaces. */
void supply(lone_pool *p, unsigned from, const char *txs);
/* Members 1 and 2 relay "fill0", "fill1"... until the pool is full, and member 0 has listed them all. */
void fill(lone_pool *p);

/* ---- Rounds */

/* A decided cut has the open attempt in these lists, and of those, `passes` pass it. */
void list_in(lone_pool *p, qof_members lists, const char *tx, qof_members passes);
/* Appends what it can to the log, and once that is all, ends the round. Returns whether it did. */
bool end_round(lone_pool *p);
/* A round that gives the transaction a position. It stays open until `end_round`. */
void give_position(lone_pool *p, const char *tx);
/* Whole rounds. Member 1 supplies the bytes of what is logged. */
void log_tx(lone_pool *p, const char *tx);
void drop_tx(lone_pool *p, const char *tx);
/* Drops so many transactions that nobody holds. */
void pass_outputs(lone_pool *p, unsigned count);

/* ---- What it holds, and has sent */

qof_held_state state_of(const lone_pool *p, const char *tx);
bool has(const lone_pool *p, const char *tx);
uint64_t malformed_from(const lone_pool *p, unsigned peer);
void forget_sent(lone_pool *p);
size_t count_to(const lone_pool *p, unsigned peer, message_kind kind);
/* One of those, counted from 0. Fails if there is none. */
const Qof__Message *sent_to(const lone_pool *p, unsigned peer, message_kind kind, size_t index);
/* Whether a list of ids has that of the transaction. */
bool names(ProtobufCBinaryData ids, const char *tx);

#endif
