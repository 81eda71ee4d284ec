/* For tests in which member 0 is the only real core, and the test plays all the others.
 *
 * Each function here makes a valid message from the description in proto/peer.proto, in the stage's arena. A
 * test then breaks one rule in it. */
#ifndef QOF_TESTS_CORE_FORGE_H
#define QOF_TESTS_CORE_FORGE_H

#include "tests/unit/core/stage.h"

typedef ProtobufCBinaryData field;

/* Starts member 0 in a committee of n whose other members are played, and have shown that they are in view 1.
 * The view timeout is so long that no timer ends unless the test waits for it. */
stage *alone_among(void **state, unsigned n);
/* Crashes member 0 and starts it again. */
void restart(stage *s);

/* Members 1 to `count`. */
qof_members peers(unsigned count);
/* Members 1 to n - f. */
qof_members quorum(const stage *s);

/* Hands member 0 a message, and gives it the time to answer. */
void tell(stage *s, unsigned from, const Qof__Message *message);
/* How many faults member 0 has seen in all. */
unsigned faults_seen(const stage *s);
/* Tells it a message, for which it must blame nobody. */
void assert_tolerated(stage *s, unsigned from, const Qof__Message *message);
/* Tells it a message, after which it must blame `culprit` for this fault and for nothing else. Then waits
 * until it listens to that member again. */
void assert_blames(stage *s, unsigned from, const Qof__Message *message, unsigned culprit, qof_fault fault);
void assert_refused(stage *s, unsigned from, const Qof__Message *message, qof_fault fault);

field field_of(stage *s, qof_bytes bytes);
field packed(stage *s, const ProtobufCMessage *message);
/* Changes the last byte: of a signature, or of the last in a list of signatures. */
void corrupt(field bytes);
/* SHA-256 of some 64-bit numbers, followed by some bytes. */
qof_hash hash_of(const uint64_t *numbers, size_t count, field rest);
field signature_of(stage *s, unsigned signer, qof_tag tag, qof_hash subject);
field signatures_of(stage *s, qof_members signers, qof_tag tag, qof_hash subject);
/* Makes the last of the signatures a copy of the one before it. */
void repeat_a_signer(field signatures);

Qof__Clock *clock_of(stage *s, unsigned signer, uint64_t rejoins, const uint64_t *delivered);
Qof__Rejoin *request_of(stage *s, unsigned signer, uint32_t incarnation);
/* The clocks of a quorum that has delivered `delivered`, or nothing if that is NULL. */
Qof__Value *value_of(stage *s, uint64_t rejoins, const uint64_t *delivered);

/* A block with no value, whose parent a quorum has certified. With no parent it is the first. */
Qof__Block *block_on(stage *s, const Qof__Block *parent, uint64_t view);
/* The same block with a value. Call it before the block is certified. */
Qof__Block *with_value(stage *s, Qof__Block *block, const Qof__Value *value);
/* Another block of the same view and parent, whose value changes nothing. */
Qof__Block *rival_of(stage *s, const Qof__Block *block);
field id_of(stage *s, const Qof__Block *block);
/* With no block it certifies the start. */
Qof__QuorumCertificate *certificate_of(stage *s, const Qof__Block *block, qof_members signers);
/* The last signer reports `high_view`, and the others 0. */
Qof__TimeoutCertificate *timeouts_of(stage *s, uint64_t view, qof_members signers, uint64_t high_view);

Qof__Message *proposal_of(stage *s, Qof__Block *block, Qof__TimeoutCertificate *timeouts);
Qof__Message *vote_of(stage *s, unsigned signer, const Qof__Block *block);
/* Says that `high` is certified, and perhaps that a view has timed out. */
Qof__Message *progress_of(stage *s, const Qof__Block *high, Qof__TimeoutCertificate *timeouts);
Qof__Message *timeout_of(stage *s, unsigned signer, uint64_t view, const Qof__Block *high);
/* A copy of a checkpoint, with these signers. */
Qof__Message *checkpoint_signed_by(stage *s, const Qof__Checkpoint *checkpoint, qof_members signers);

/* A quorum echoes what member 0 has echoed last, which proves all that it holds. */
void prove_what_is_held(stage *s);

unsigned leader_of(const stage *s, const Qof__Block *block);
/* The block's leader proposes it. Returns whether member 0 answered with a good vote for it. */
bool gets_vote(stage *s, Qof__Block *block, Qof__TimeoutCertificate *timeouts);
/* Proposes the block, whose parent is of the view before, and its child, and has both certified. Returns the
 * child. */
Qof__Block *decide(stage *s, Qof__Block *block);

/* Hands member 0 a branch as the answer to a fetch, with a certificate for each block. */
void supply_blocks(stage *s, Qof__Block **blocks, size_t count);

/* A copy of a message or of one of its parts, in the arena. */
#define KEPT(s, type, ...) ((type *)keep(s, &(type)__VA_ARGS__, sizeof(type)))
void *keep(stage *s, const void *object, size_t size);

#endif
