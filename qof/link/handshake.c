#include "qof/link/handshake.h"

#include <sodium.h>

static const uint8_t magic[4] = {'Q', 'O', 'F', 'L'};

_Static_assert(sizeof(qof_challenge) == 104 && sizeof(qof_hello) == 200 && sizeof(qof_welcome) == 96,
               "the messages have no padding");

/* A key that is no point of the curve signs nothing, so its member gets a secret that nobody knows. */
static void derive_shared(uint8_t shared[32], const uint8_t own[32], const qof_public_key *other) {
    uint8_t theirs[32], point[32];
    if (crypto_sign_ed25519_pk_to_curve25519(theirs, other->bytes) != 0 ||
        crypto_scalarmult(point, own, theirs) != 0)
        randombytes_buf(point, sizeof point);
    crypto_generichash(shared, 32, magic, sizeof magic, point, sizeof point);
    sodium_memzero(point, sizeof point);
}

bool qof_credentials_init(qof_credentials *credentials, const qof_committee *committee, const qof_key *key,
                          qof_error *error) {
    *credentials = (qof_credentials){.committee = committee, .key = key};
    if (sodium_init() < 0)
        return qof_fail(error, QOF_SYSTEM, "cannot start libsodium");
    if (!qof_committee_find(committee, &key->public_key, &credentials->self))
        return qof_fail(error, QOF_MALFORMED, "the key is not that of a member of the committee");
    uint8_t own[32];
    crypto_sign_ed25519_sk_to_curve25519(own, key->secret);
    for (unsigned member = 0; member < committee->n; member++)
        derive_shared(credentials->shared[member], own, &committee->members[member].key);
    sodium_memzero(own, sizeof own);
    return true;
}

static qof_link_header own_header(const qof_credentials *credentials) {
    qof_link_header self = {.fingerprint = credentials->committee->fingerprint,
                            .key = credentials->key->public_key};
    memcpy(self.magic, magic, sizeof magic);
    qof_store_u32(self.version, QOF_LINK_VERSION);
    return self;
}

bool qof_handshake_check_prefix(qof_bytes start, qof_error *error) {
    if (start.len && memcmp(start.data, magic, QOF_MIN(start.len, sizeof magic)) != 0)
        return qof_fail(error, QOF_MALFORMED, "it does not speak the members' protocol");
    qof_reader reader = {start, false};
    qof_read_bytes(&reader, sizeof magic);
    uint32_t version = qof_read_u32(&reader);
    return reader.failed || version == QOF_LINK_VERSION ||
           qof_fail(error, QOF_UNSUPPORTED, "it speaks version %u of the members' protocol, and this qofd %u",
                    version, QOF_LINK_VERSION);
}

static bool check_header(const qof_credentials *credentials, const qof_link_header *other, qof_error *error) {
    const qof_hash *ours = &credentials->committee->fingerprint;
    if (!qof_handshake_check_prefix(QOF_BYTES_OF(*other), error))
        return false;
    return qof_hash_equal(&other->fingerprint, ours) ||
           qof_fail(error, QOF_UNSUPPORTED,
                    "it has another committee file: its fingerprint is %s, and ours %s",
                    qof_hash_hex(&other->fingerprint).text, qof_hash_hex(ours).text);
}

/* ---- The transcript. Each side signs all that came before its signature. */

static qof_hash dialer_subject(const qof_challenge *challenge, const qof_hello *hello) {
    const qof_bytes parts[] = {qof_bytes_of_text("hello"),
                               QOF_BYTES_OF(*challenge),
                               {(const uint8_t *)hello, offsetof(qof_hello, signature)}};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

static qof_hash acceptor_subject(const qof_challenge *challenge, const qof_hello *hello,
                                 const qof_welcome *welcome) {
    const qof_bytes parts[] = {qof_bytes_of_text("welcome"), QOF_BYTES_OF(*challenge), QOF_BYTES_OF(*hello),
                               QOF_BYTES_OF(welcome->ephemeral)};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

static void make_mac(uint8_t mac[32], const uint8_t shared[32], const qof_challenge *challenge,
                     const qof_hello *hello) {
    qof_hash subject = dialer_subject(challenge, hello);
    crypto_generichash(mac, 32, subject.bytes, sizeof subject, shared, 32);
}

static void make_ephemeral(uint8_t secret[32], uint8_t ephemeral[32]) {
    randombytes_buf(secret, 32);
    crypto_scalarmult_base(ephemeral, secret);
}

static bool derive_session(qof_session *session, bool dialer, const uint8_t secret[32],
                           const uint8_t theirs[32], const qof_hash *transcript, qof_error *error) {
    uint8_t point[32], keys[2][32];
    if (crypto_scalarmult(point, secret, theirs) != 0)
        return qof_fail(error, QOF_MALFORMED, "its key for this connection is weak");
    crypto_generichash((uint8_t *)keys, sizeof keys, transcript->bytes, sizeof *transcript, point,
                       sizeof point);
    *session = (qof_session){0};
    memcpy(session->out.key, keys[!dialer], sizeof session->out.key);
    memcpy(session->in.key, keys[dialer], sizeof session->in.key);
    sodium_memzero(point, sizeof point);
    sodium_memzero(keys, sizeof keys);
    return true;
}

static bool check_signature(const qof_credentials *credentials, unsigned member, const qof_hash *subject,
                            const qof_signature *signature, qof_error *error) {
    return qof_signed_by(credentials->committee, member, QOF_TAG_LINK, subject, signature) ||
           qof_fail(error, QOF_UNPROVEN, "its signature on the handshake is bad");
}

/* ---- The acceptor */

qof_challenge qof_handshake_challenge(const qof_credentials *credentials) {
    qof_challenge challenge = {.acceptor = own_header(credentials)};
    randombytes_buf(challenge.nonce, sizeof challenge.nonce);
    return challenge;
}

bool qof_handshake_identify(const qof_credentials *credentials, const qof_challenge *challenge,
                            const qof_hello *hello, unsigned *member, qof_error *error) {
    unsigned claimed;
    uint8_t mac[sizeof hello->mac];
    *member = QOF_MAX_MEMBERS;
    if (qof_committee_find(credentials->committee, &hello->dialer.key, &claimed) &&
        claimed != credentials->self) {
        make_mac(mac, credentials->shared[claimed], challenge, hello);
        if (sodium_memcmp(mac, hello->mac, sizeof mac) == 0)
            *member = claimed;
    }
    return check_header(credentials, &hello->dialer, error) &&
           (*member < QOF_MAX_MEMBERS || qof_fail(error, QOF_UNPROVEN, "it has no other member's key"));
}

bool qof_handshake_welcome(const qof_credentials *credentials, unsigned member,
                           const qof_challenge *challenge, const qof_hello *hello, qof_welcome *welcome,
                           qof_session *session, qof_error *error) {
    QOF_ASSERT(member < credentials->committee->n && member != credentials->self);
    qof_hash subject = dialer_subject(challenge, hello);
    if (!check_signature(credentials, member, &subject, &hello->signature, error))
        return false;
    uint8_t secret[32];
    make_ephemeral(secret, welcome->ephemeral);
    subject = acceptor_subject(challenge, hello, welcome);
    welcome->signature = qof_sign(credentials->committee, credentials->key, QOF_TAG_LINK, &subject);
    bool ok = derive_session(session, false, secret, hello->ephemeral, &subject, error);
    sodium_memzero(secret, sizeof secret);
    return ok;
}

/* ---- The dialer */

bool qof_handshake_hello(const qof_credentials *credentials, unsigned member, const qof_challenge *challenge,
                         qof_dialer_handshake *handshake, qof_error *error) {
    QOF_ASSERT(member < credentials->committee->n);
    const qof_committee *committee = credentials->committee;
    *handshake = (qof_dialer_handshake){.challenge = *challenge, .hello.dialer = own_header(credentials)};
    bool ok = check_header(credentials, &challenge->acceptor, error);
    if (ok && memcmp(&challenge->acceptor.key, &committee->members[member].key, sizeof(qof_public_key)) != 0)
        ok = qof_fail(error, QOF_MALFORMED, "another member answers at its address");
    if (ok) { /* a refusal is not signed */
        make_ephemeral(handshake->secret, handshake->hello.ephemeral);
        qof_hash subject = dialer_subject(challenge, &handshake->hello);
        handshake->hello.signature = qof_sign(committee, credentials->key, QOF_TAG_LINK, &subject);
    }
    make_mac(handshake->hello.mac, credentials->shared[member], challenge, &handshake->hello);
    return ok;
}

bool qof_handshake_finish(const qof_credentials *credentials, unsigned member,
                          const qof_dialer_handshake *handshake, const qof_welcome *welcome,
                          qof_session *session, qof_error *error) {
    qof_hash subject = acceptor_subject(&handshake->challenge, &handshake->hello, welcome);
    return check_signature(credentials, member, &subject, &welcome->signature, error) &&
           derive_session(session, true, handshake->secret, welcome->ephemeral, &subject, error);
}
