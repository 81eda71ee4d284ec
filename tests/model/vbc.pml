/* The safety of vbc (qof/core/vbc) at n = 4 and f = 1, with a member that loses its disk and rejoins.
 * docs/model.md says what is left out, and why that hides no fork.
 *
 * There are no messages. The state holds what the three correct members have signed, and any of them may act
 * on any certificate at any later time, or never. The Byzantine member signs everything, so two correct
 * signatures make a certificate. Every leader is Byzantine too, and may propose any block to anyone. */

#ifndef VIEWS
#define VIEWS 4
#endif
#ifndef BLOCKS /* how many different blocks of one view can get votes */
#define BLOCKS 1
#endif
#ifndef DISK_LOSS
#define DISK_LOSS 1
#endif

#define CORRECT 3
#define LOSER 2 /* the member that may lose its disk; the three are alike otherwise */
#define NONE 255

/* Block 0 is the genesis, of view 0. The others are numbered by view, and a set of blocks is a bit mask. */
#define LAST_BLOCK (VIEWS * BLOCKS)
#define view_of(b) (((b) + BLOCKS - 1) / BLOCKS)
#define first_of(v) (((v) - 1) * BLOCKS + 1)
#define only(b) (1 << (b))
#define is_certified(b) ((certified & only(b)) != 0)
#define max(a, b) ((a) > (b) -> (a) : (b))

byte parent[LAST_BLOCK + 1] = NONE;      /* NONE until the block has a vote */
byte first_voter[LAST_BLOCK + 1] = NONE; /* while it has exactly one */
short branch[LAST_BLOCK + 1];            /* of a certified block: itself and its ancestors */
short certified = 1;
short decided = 1;  /* the longest branch that any member could have decided */
short requests = 0; /* the blocks that carry the request to rejoin */
byte top_view = 1;  /* the view after the highest certificate of either kind */

/* A timeout reports its signer's highest quorum certificate. The adversary wants the timeout certificate
 * whose highest report is lowest, and that report is the second lowest of the correct members'. */
byte lowest_report[VIEWS + 1] = NONE;
byte lowest_reporter[VIEWS + 1] = NONE;
byte timeout_certificate[VIEWS + 1] = NONE;

/* Each member's durable state, named as in qof_vbc. */
byte closed_view[CORRECT];
byte high_view[CORRECT];

mtype = { INTACT, REJOINING, REJOINED };
mtype disk = INTACT;
byte lost_closed_view, lost_high_view; /* known only to the checks */
bool forked, forgot_a_promise, rejoined_member_decided;

byte m, v, b, p; /* the choices of one step: a member, a view, a block and its parent */

/* Sets x to any value from `from` to `to`. */
#define choose(x, from, to) x = from; do :: x < to -> x++ :: break od

/* respects_lock in vbc.c. */
#ifdef WITHOUT_LOCK
#define respects_lock(v, p) true
#else
#define respects_lock(v, p) (view_of(p) + 1 == v || timeout_certificate[v - 1] <= view_of(p))
#endif

/* qof_vbc_certified in blocks.c. */
#ifdef WITHOUT_CONSECUTIVE_VIEWS
#define decides_parent(b) true
#else
#define decides_parent(b) (view_of(parent[b]) + 1 == view_of(b))
#endif

inline certify() {
    certified = certified | only(b);
    branch[b] = branch[p] | only(b);
    first_voter[b] = NONE;
    top_view = max(top_view, v + 1);
    if
    :: decides_parent(b) ->
        /* Of two decided branches, one must contain the other. */
        forked = (decided & branch[p]) != decided && (decided & branch[p]) != branch[p];
        assert(!forked);
#ifdef SHOW_REJOINED_MEMBER_DECIDES
        rejoined_member_decided = m == LOSER && disk == REJOINED && view_of(p) > 2;
        assert(!rejoined_member_decided);
#endif
        decided = decided | branch[p]
    :: else
    fi
}

/* Member m votes in view v for block b, whose parent is p. */
inline vote() {
    printf("member %d votes in view %d for block %d, whose parent is %d\n", m, v, b, p);
    closed_view[m] = v;
    high_view[m] = max(high_view[m], view_of(p));
    if
    :: parent[b] == NONE ->
        /* The request has a fresh nonce, so a block that was made before the loss cannot carry it. */
        requests = requests | (disk == REJOINING -> only(b) : 0);
        parent[b] = p;
        first_voter[b] = m
    :: first_voter[b] != NONE && first_voter[b] != m -> certify()
    :: else
    fi
}

/* Member m times out in view v. */
inline time_out() {
    printf("member %d times out in view %d, and reports view %d\n", m, v, high_view[m]);
    closed_view[m] = v;
    if
    :: lowest_reporter[v] != NONE && lowest_reporter[v] != m &&
       max(lowest_report[v], high_view[m]) < timeout_certificate[v] ->
        timeout_certificate[v] = max(lowest_report[v], high_view[m]);
        top_view = max(top_view, v + 1)
    :: else
    fi;
    if
    :: high_view[m] < lowest_report[v] -> lowest_report[v] = high_view[m]; lowest_reporter[v] = m
    :: else
    fi;
    if /* Once no later timeout can make a lower certificate, the report is of no more use. */
    :: lowest_report[v] >= timeout_certificate[v] -> lowest_report[v] = NONE; lowest_reporter[v] = NONE
    :: else
    fi
}

/* qof_vbc_rejoin in vbc.c: block p carries the request and is decided, and b has a later certificate. */
#define request_is_decided(p) ((requests & decided & only(p)) != 0)
#if defined(WITHOUT_REJOIN_RULE)
#define may_rejoin(p, b) is_certified(b)
#elif defined(WITHOUT_LATER_CERTIFICATE)
#define may_rejoin(p, b) (is_certified(b) && request_is_decided(p))
#else
#define may_rejoin(p, b) (is_certified(b) && request_is_decided(p) && view_of(b) > view_of(p))
#endif

inline rejoin() {
    printf("member %d rejoins with the certificate of block %d\n", LOSER, b);
    disk = REJOINED;
    closed_view[LOSER] = view_of(b);
    high_view[LOSER] = view_of(b);
    /* The runs that take the rule out go on, to show that a fork follows. */
#if !defined(WITHOUT_REJOIN_RULE) && !defined(WITHOUT_LATER_CERTIFICATE)
    forgot_a_promise = closed_view[LOSER] < lost_closed_view || high_view[LOSER] < lost_high_view;
    assert(!forgot_a_promise);
#endif
    lost_closed_view = 0;
    lost_high_view = 0;
    requests = 0
}

#define may_sign(m) (m != LOSER || disk != REJOINING)
#define last_view (top_view < VIEWS -> top_view : VIEWS)
#define has_quorum_certificate(v) (v == 0 || ((certified >> first_of(v)) & (only(BLOCKS) - 1)) != 0)

/* Each pass of the loop is one step. A choice that the rules do not allow changes nothing. */
active proctype committee() {
    branch[0] = 1;
    do
    :: atomic {
        if
        :: choose(m, 0, CORRECT - 1);
            if
            :: may_sign(m) && closed_view[m] < last_view -> /* may_vote in vbc.c */
                choose(v, closed_view[m] + 1, last_view);
                choose(b, first_of(v), first_of(v) + BLOCKS - 1);
                if
                :: parent[b] != NONE -> p = parent[b]
                :: else -> choose(p, 0, (v - 1) * BLOCKS)
                fi;
                if
                :: is_certified(p) && respects_lock(v, p) && (b == first_of(v) || parent[b - 1] != NONE) ->
                    d_step { vote() }
                :: else
                fi
            :: may_sign(m) -> /* a member may time out in a view in which it has voted */
                choose(v, max(closed_view[m], high_view[m] + 1), last_view);
                if /* It enters the view by either kind of certificate. Timeouts in the last view lead nowhere. */
                :: v < VIEWS && has_quorum_certificate((v - 1)) ->
                    d_step { high_view[m] = v - 1; time_out() }
                :: v < VIEWS && timeout_certificate[v - 1] != NONE -> /* qof_vbc_adopt_timeouts */
                    d_step { high_view[m] = max(high_view[m], timeout_certificate[v - 1]); time_out() }
                :: else
                fi
            :: else
            fi
        :: DISK_LOSS && disk == INTACT ->
            printf("member %d loses its disk\n", LOSER);
            disk = REJOINING;
            lost_closed_view = closed_view[LOSER];
            lost_high_view = high_view[LOSER];
            closed_view[LOSER] = 0;
            high_view[LOSER] = 0
        :: disk == REJOINING ->
            choose(b, 0, LAST_BLOCK);
            choose(p, 0, LAST_BLOCK);
            if
            :: may_rejoin(p, b) -> d_step { rejoin() }
            :: else
            fi
        fi;
        d_step { m = 0; v = 0; b = 0; p = 0 }
    }
    od
}
