/* The three messages that open a link: the acceptor's greeting, the dialer's hello, the acceptor's welcome.
 * Nothing here touches a socket. */
#ifndef QOF_LINK_HANDSHAKE_H
#define QOF_LINK_HANDSHAKE_H

#include "qof/link/frames.h"
#include "qof/proof/committee.h"

#define QOF_LINK_VERSION 1

/* The messages are made of bytes alone, and travel as they lie here. */
typedef struct qof_introduction {
    uint8_t magic[4];
    uint8_t version[4]; /* these two come first in every version */
    qof_hash fingerprint;
    qof_public_key key;
} qof_introduction;

typedef struct qof_greeting {
    qof_introduction acceptor;
    uint8_t challenge[32];
} qof_greeting;

typedef struct qof_hello {
    qof_introduction dialer;
    uint8_t ephemeral[32];
    qof_signature signature;
    /* A MAC under a secret of these two members. It is checked first, so that a stranger cannot make the
     * acceptor do any work on the curve. */
    uint8_t pass[32];
} qof_hello;

typedef struct qof_welcome {
    uint8_t ephemeral[32];
    qof_signature signature;
} qof_welcome;

/* What a member needs for all its handshakes. Wipe it after use. */
typedef struct qof_credentials {
    const qof_committee *committee;
    const qof_key *key;
    unsigned self;
    uint8_t shared[QOF_MAX_MEMBERS][32];
} qof_credentials;

bool qof_credentials_init(qof_credentials *credentials, const qof_committee *committee, const qof_key *key,
                          qof_error *error);

/* Whether the first bytes of a greeting or a hello, however few, are of this protocol and version. */
bool qof_handshake_screen(qof_bytes start, qof_error *error);

/* ---- The acceptor */

qof_greeting qof_handshake_greet(const qof_credentials *credentials);
/* Cheap. Even when it fails, `member` is the sender if that is proved, and else QOF_MAX_MEMBERS. */
bool qof_handshake_identify(const qof_credentials *credentials, const qof_greeting *greeting,
                            const qof_hello *hello, unsigned *member, qof_error *error);
/* Takes a hello that was identified. */
bool qof_handshake_welcome(const qof_credentials *credentials, unsigned member, const qof_greeting *greeting,
                           const qof_hello *hello, qof_welcome *welcome, qof_session *session,
                           qof_error *error);

/* ---- The dialer */

/* Wipe it after use. */
typedef struct qof_offer {
    qof_greeting greeting;
    qof_hello hello;
    uint8_t secret[32];
} qof_offer;

/* Makes the hello even when it fails: send it all the same, so that the acceptor learns the cause too. */
bool qof_handshake_hello(const qof_credentials *credentials, unsigned member, const qof_greeting *greeting,
                         qof_offer *offer, qof_error *error);
bool qof_handshake_finish(const qof_credentials *credentials, unsigned member, const qof_offer *offer,
                          const qof_welcome *welcome, qof_session *session, qof_error *error);

#endif
