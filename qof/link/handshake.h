/* The three messages that open a link: the acceptor's challenge, the dialer's hello, the acceptor's welcome.
 * Nothing here touches a socket. */
#ifndef QOF_LINK_HANDSHAKE_H
#define QOF_LINK_HANDSHAKE_H

#include "qof/link/frames.h"
#include "qof/proof/committee.h"

#define QOF_LINK_VERSION 1

/* The messages consist of byte arrays with no padding, so these structs are the wire format. */
typedef struct qof_link_header {
    uint8_t magic[4];
    uint8_t version[4]; /* these two come first in every version */
    qof_hash fingerprint;
    qof_public_key key;
} qof_link_header;

typedef struct qof_challenge {
    qof_link_header acceptor;
    uint8_t nonce[32];
} qof_challenge;

typedef struct qof_hello {
    qof_link_header dialer;
    uint8_t ephemeral[32];
    qof_signature signature;
    /* A MAC under a secret of these two members. It is checked first, so that an outsider cannot make the
     * acceptor do any elliptic-curve work. */
    uint8_t mac[32];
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

/* Derives the secret shared with each member. The committee and the key are borrowed. Fails if the key is no
 * member's. */
bool qof_credentials_init(qof_credentials *credentials, const qof_committee *committee, const qof_key *key,
                          qof_error *error);

/* Whether the first bytes of a challenge or a hello, however few, are of this protocol and version. */
bool qof_handshake_check_prefix(qof_bytes start, qof_error *error);

/* ---- The acceptor */

/* A challenge with a fresh nonce, for one connection. */
qof_challenge qof_handshake_challenge(const qof_credentials *credentials);
/* Checks a hello's header and MAC, which is cheap. Even when it fails, *member is the sender if the MAC
 * proves that, and otherwise QOF_MAX_MEMBERS. */
bool qof_handshake_identify(const qof_credentials *credentials, const qof_challenge *challenge,
                            const qof_hello *hello, unsigned *member, qof_error *error);
/* Answers a hello that was identified as `member`'s, and derives the session. Fails if its signature is bad
 * or its ephemeral key is weak. */
bool qof_handshake_welcome(const qof_credentials *credentials, unsigned member,
                           const qof_challenge *challenge, const qof_hello *hello, qof_welcome *welcome,
                           qof_session *session, qof_error *error);

/* ---- The dialer */

/* What the dialer keeps between its hello and the welcome. Wipe it after use. */
typedef struct qof_dialer_handshake {
    qof_challenge challenge;
    qof_hello hello;
    uint8_t secret[32];
} qof_dialer_handshake;

/* Answers a challenge. Fails if that is of another version or committee, or is not from `member`. The hello
 * is made even then, unsigned: send it, so that the acceptor learns the cause too. */
bool qof_handshake_hello(const qof_credentials *credentials, unsigned member, const qof_challenge *challenge,
                         qof_dialer_handshake *handshake, qof_error *error);
/* Checks the welcome, and derives the session. Fails if its signature is bad or its ephemeral key is weak. */
bool qof_handshake_finish(const qof_credentials *credentials, unsigned member,
                          const qof_dialer_handshake *handshake, const qof_welcome *welcome,
                          qof_session *session, qof_error *error);

#endif
