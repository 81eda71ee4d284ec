/* A link's handshake. The input is a challenge, a hello and a welcome, each given to the side that reads it.
 */
#include "tests/fuzz/fuzz.h"

#include "qof/link/handshake.h"

typedef struct exchange {
    qof_challenge challenge;
    qof_hello hello;
    qof_welcome welcome;
} exchange;

/* Member 1 dials member 0. */
typedef struct pair {
    qof_committee committee;
    qof_key keys[2];
    qof_credentials acceptor, dialer;
    qof_challenge challenge; /* the one that the acceptor has sent */
} pair;

static const pair *the_pair(void) {
    static pair p;
    qof_error error;
    if (p.committee.n)
        return &p;
    qof_committee_init(&p.committee, 2);
    p.committee.chain_id[0] = 'c';
    for (uint8_t member = 0; member < 2; member++) {
        qof_key_from_seed(&p.keys[member], (uint8_t[32]){member});
        p.committee.members[member].key = p.keys[member].public_key;
    }
    QOF_ASSERT(qof_committee_seal(&p.committee, &error));
    QOF_ASSERT(qof_credentials_init(&p.acceptor, &p.committee, &p.keys[0], &error));
    QOF_ASSERT(qof_credentials_init(&p.dialer, &p.committee, &p.keys[1], &error));
    p.challenge = qof_handshake_challenge(&p.acceptor);
    memset(p.challenge.nonce, 0, sizeof p.challenge.nonce);
    return &p;
}

static bool welcome(const pair *p, const qof_hello *hello, qof_welcome *answer) {
    qof_session session;
    qof_error error;
    unsigned member;
    if (!qof_handshake_identify(&p->acceptor, &p->challenge, hello, &member, &error))
        return false;
    QOF_ASSERT(member == 1);
    return qof_handshake_welcome(&p->acceptor, member, &p->challenge, hello, answer, &session, &error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const pair *p = the_pair();
    exchange wire = {0};
    qof_welcome answer;
    qof_dialer_handshake offer;
    qof_session session;
    qof_error error;
    bool screened = qof_handshake_check_prefix((qof_bytes){data, size}, &error);
    memcpy(&wire, data, QOF_MIN(size, sizeof wire));
    welcome(p, &wire.hello, &answer);
    if (qof_handshake_hello(&p->dialer, 0, &wire.challenge, &offer, &error)) {
        QOF_ASSERT(screened);
        /* The offer is fresh, so no input holds the answer to it. */
        QOF_ASSERT(!qof_handshake_finish(&p->dialer, 0, &offer, &wire.welcome, &session, &error));
    }
    return 0;
}

void fuzz_seeds(fuzz_corpus *corpus) {
    const pair *p = the_pair();
    exchange wire = {.challenge = p->challenge};
    qof_dialer_handshake offer;
    qof_error error;
    QOF_ASSERT(qof_handshake_hello(&p->dialer, 0, &wire.challenge, &offer, &error));
    wire.hello = offer.hello;
    QOF_ASSERT(welcome(p, &wire.hello, &wire.welcome));
    fuzz_add_seed(corpus, QOF_BYTES_OF(wire));
}
