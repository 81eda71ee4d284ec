/* The attempts of one transaction (qof/core/agreed), with f = 1. It checks that the transaction is not output
 * again within W outputs of a success. docs/model.md says what is left out.
 *
 * The agreed state is the same on every member, so there is one copy. A correct member makes an entry from that
 * state, and the entry reaches a decided cut after any delay. That also covers a member that lags. Counts of
 * outputs are kept as ages, which stop growing where no rule can tell them apart, so runs have any length. */

#ifndef N
#define N 4
#endif
#ifndef BYZANTINE /* 1 if the last member is */
#define BYZANTINE 1
#endif
#ifndef W
#define W 2
#endif
#ifndef ATTEMPTS /* as QOF_MAX_ATTEMPT */
#define ATTEMPTS 3
#endif
#ifndef IN_FLIGHT /* how many entries of one member can be on their way to a cut */
#define IN_FLIGHT 1
#endif

#define F 1
#define STABLE ((N - F + 1) / 2 + F) /* qof_graph_stable_at */
#define SLOTS ((N - BYZANTINE) * IN_FLIGHT)
#define only(m) (1 << (m))

/* The transaction's record, as in qof_tx and qof_listed. */
byte attempt;     /* the only one that may be listed now */
byte lists;       /* the members whose decided lists hold that attempt */
byte list_count;
bool in_window;   /* its last output is in the window */
bool succeeded;   /* its last output is in the window, was logged, and did not fail in its block */
byte age = W;     /* how many outputs followed its last, up to W */
bool sliding;     /* a round has made outputs, and the window has yet to slide */

/* The correct members' entries on their way. An entry's age is how far the count of outputs has grown beyond the
 * count in its batch, up to W + 1. */
bool in_flight[SLOTS];
byte entry_attempt[SLOTS];
byte entry_age[SLOTS];

byte success_age = W; /* like `age`, for the last success; known only to the checks */
bool repeated, retry_succeeded;
byte slot;

/* The committee forgets a transaction that is neither listed nor in the window, and so starts again at attempt 0. */
inline release_if_unused() {
    if
    :: !in_window && lists == 0 -> attempt = 0
    :: else
    fi
}

inline add_to_list(member) {
    if
    :: (lists & only(member)) == 0 ->
        printf("member %d's entry counts for attempt %d\n", member, attempt);
        lists = lists | only(member);
        list_count++
    :: else
    fi
}

inline count_output() {
    age = (age < W -> age + 1 : W);
    success_age = (success_age < W -> success_age + 1 : W);
    for (slot : 0 .. SLOTS - 1) {
        entry_age[slot] = entry_age[slot] + (in_flight[slot] && entry_age[slot] <= W)
    }
    slot = 0;
    sliding = true
}

/* Whether the transaction is dropped, fails or succeeds is left to the adversary. */
inline output(success) {
    printf("attempt %d is output, with success %d\n", attempt, success);
    repeated = success_age < W;
    assert(!repeated);
#ifdef SHOW_RETRY_SUCCEEDS
    retry_succeeded = success && attempt == ATTEMPTS - 1;
    assert(!retry_succeeded);
#endif
    count_output();
    age = 0;
    success_age = (success -> 0 : success_age);
    succeeded = success;
    in_window = true;
    attempt++;
    lists = 0;
    list_count = 0
}

/* qof_pool_may_list: if f + 1 lists hold an attempt, a member takes it that a correct one saw a failure. */
#define may_list (attempt < ATTEMPTS && (!succeeded || list_count > F))

/* is_void in txs.c: a batch is void if its count of outputs is more than W behind. */
#define is_void(s) (entry_age[s] > W)

/* is_stale in txs.c: an entry of a later attempt counts only if its batch's count of outputs is beyond the output
 * of the attempt before. Otherwise it was made before the id left the window and its attempts began again. */
#ifdef WITHOUT_OUTPUT_CHECK
#define is_stale(s) false
#else
#define is_stale(s) (in_window && entry_age[s] > age)
#endif

active [SLOTS] proctype entry() {
    do
    :: d_step {
        !in_flight[_pid] && may_list ->
        printf("member %d lists attempt %d\n", _pid / IN_FLIGHT, attempt);
        in_flight[_pid] = true;
        entry_attempt[_pid] = attempt
    }
    :: d_step {
        in_flight[_pid] && !sliding ->
        if
        :: entry_attempt[_pid] == attempt && !is_void(_pid) && !is_stale(_pid) ->
            add_to_list((_pid / IN_FLIGHT))
        :: else
        fi;
        in_flight[_pid] = false;
        entry_attempt[_pid] = 0;
        entry_age[_pid] = 0
    }
    od
}

active proctype rounds() {
    do
    /* The Byzantine member claims whichever attempt and count of outputs will be taken. */
    :: d_step { BYZANTINE && !sliding -> add_to_list((N - 1)) }
    :: d_step { list_count >= STABLE -> output(true) }
    :: d_step { list_count >= STABLE -> output(false) }
    :: d_step { printf("another transaction is output\n"); count_output() }
    :: d_step { /* qof_txs_slide */
        sliding ->
        sliding = false;
        in_window = in_window && age < W;
        succeeded = succeeded && in_window;
        release_if_unused()
    }
    :: d_step { /* qof_txs_expire, here after any time */
        !sliding && list_count > 0 && list_count <= F ->
        printf("the entries expire\n");
        lists = 0;
        list_count = 0;
        release_if_unused()
    }
    od
}
