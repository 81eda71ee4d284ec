/* A committee of real cores in one process, with real signatures. It has four members and the newest version,
 * unless the test says otherwise. Time passes only in `run_for` and `run_until_silent`, a millisecond at a
 * time; a message or a sync takes one. */
#ifndef QOF_TESTS_CORE_STAGE_H
#define QOF_TESTS_CORE_STAGE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "peer.pb-c.h"
#include "qof/base/proto.h"
#include "qof/core/core.h"
#include "tests/unit/core/disk.h"

/* The default committee. After set_members, use `s->committee.n` and `everyone(s)`. */
#define MEMBERS 4
#define EVERYONE ((qof_members)0xf)
#define MAX_STAGE_MEMBERS 7
#define KIND(name) QOF__MESSAGE__KIND_##name

typedef Qof__Message__KindCase message_kind;

typedef struct letter {
    unsigned from, to;
    qof_lane lane;
    Qof__Message *message; /* in the stage's arena */
    qof_time due;          /* QOF_NEVER once it is delivered, if it is lost, and while it is held */
    bool held;
} letter;

typedef struct actor {
    struct stage *stage;
    unsigned number;
    qof_key key;
    memory_disk disk;
    qof_core *core; /* NULL while it is down */
    qof_time wake;
    bool disk_hangs;
    bool may_stop;           /* else a fatal event fails the test */
    const char *app_refuses; /* the transactions that begin with this */
    unsigned events[QOF_EVENT_FATAL + 1];
} actor;

typedef struct stage {
    /* A test may change these before it starts a member. */
    qof_committee committee; /* with set_members, set_version and set_window */
    qof_limits limits;
    bool has_chain; /* each member has an app, and a chain that commits whatever is certified */

    qof_members played;                /* linked, but with no core: the test speaks for them */
    bool (*loses)(const letter *sent); /* NULL if the network loses nothing */
    bool (*holds)(const letter *sent); /* NULL if it holds nothing back; see release_held */
    qof_time delay, bulk_delay; /* added to the millisecond of every message, and of those in the bulk lane */
    bool chain_halts;

    actor actors[MAX_STAGE_MEMBERS];
    qof_time now;
    qof_deque letters; /* all that were ever sent */
    size_t first_in_flight;
    qof_arena arena;
    qof_buf text;
} stage;

/* A test whose `*state` is a stage on which nobody has started. */
#define STORY(name) cmocka_unit_test_setup_teardown(name, stage_set_up, stage_tear_down)
int stage_set_up(void **state);
int stage_tear_down(void **state);

/* Makes it a committee of n, with the largest f. */
void set_members(stage *s, unsigned n);
void set_version(stage *s, unsigned version);
void set_window(stage *s, uint32_t window);
qof_members everyone(const stage *s);

/* A member that starts is linked to all that run or are played. */
void start(stage *s, qof_members members);
void start_with_lost_disk(stage *s, unsigned member);
/* With the flag that says so, but with its disk as it is. */
void start_told_to_rejoin(stage *s, unsigned member);
/* False if the member refuses to start. */
bool try_start(stage *s, unsigned member, qof_error *error);
void crash(stage *s, qof_members members);
/* Tells those of `members` that run that their link to `peer` is up or down. The peer is not told. */
void set_link(stage *s, qof_members members, unsigned peer, bool up);

/* The held letters that `which` picks, or all if it is NULL, arrive in the next millisecond, in the order in
 * which they were sent. Returns how many. Later letters are still held until `s->holds` is cleared. */
size_t release_held(stage *s, bool (*which)(const letter *held));

void run_for(stage *s, qof_time span);
/* Until no message, sync or timer is left. Fails if that takes a minute. */
void run_until_silent(stage *s);

qof_admission submit(stage *s, unsigned member, const char *tx);
/* Submits "t0", "t1"... for these numbers, as fast as the member takes them. */
void submit_many(stage *s, unsigned member, unsigned from, unsigned until);
qof_tx_status lookup(const stage *s, unsigned member, const char *tx);
qof_status status_of(const stage *s, unsigned member);
/* The certified log from a position on, as "a b c", with its proof checked. Valid until the next call. */
const char *log_from(stage *s, unsigned member, uint64_t position);
void assert_logs(stage *s, qof_members members, const char *expected);

/* How many of a kind the member has sent, with one for each receiver, and the newest or NULL. */
size_t count_sent(const stage *s, unsigned from, message_kind kind);
Qof__Message *last_sent(const stage *s, unsigned from, message_kind kind);

/* Hands a message to these members at once: say(s, 3, EVERYONE, MESSAGE(VOTE, vote, &vote)). */
void say(stage *s, unsigned from, qof_members to, const Qof__Message *message);
#define MESSAGE(name, field, content)                                                                        \
    (&(Qof__Message){PROTOBUF_C_MESSAGE_INIT(&qof__message__descriptor), KIND(name), {.field = (content)}})

#endif
