#include "qof/proof/committee.h"

#include <inttypes.h>

void qof_committee_init(qof_committee *committee, unsigned n) {
    *committee = (qof_committee){
        .version = QOF_COMMITTEE_VERSION,
        .n = n,
        .f = n ? (n - 1) / 3 : 0,
        .window = 256 * 1024,
        .certify_every = 128,
        .max_tx_bytes = QOF_MIB,
        .start_height = 1,
    };
}

static bool in_range(const char *name, uint64_t value, uint64_t least, uint64_t most, qof_error *error) {
    if (value >= least && value <= most)
        return true;
    return qof_fail(error, QOF_MALFORMED, "%s is %" PRIu64 ", but must be from %" PRIu64 " to %" PRIu64, name,
                    value, least, most);
}

static bool check_numbers(const qof_committee *c, qof_error *error) {
    if (!in_range("the number of members", c->n, 1, QOF_MAX_MEMBERS, error))
        return false;
    if (!in_range("f", c->f, 0, (c->n - 1) / 3, error))
        return qof_explain(error, "%u members must be more than 3f", c->n);
    if (!in_range("kappa", c->kappa, 0, c->n - 3 * c->f - 1, error))
        return qof_explain(error, "from kappa = n - 3f on, the faulty members alone could reorder a pair");
    return in_range("version", c->version, QOF_FIRST_COMMITTEE_VERSION, QOF_COMMITTEE_VERSION, error) &&
           in_range("epoch", c->epoch, 0, 0, error) &&
           in_range("window", c->window, QOF_MIN_WINDOW, (uint64_t)QOF_MAX_WINDOW, error) &&
           in_range("certify_every", c->certify_every, 1, QOF_MAX_CERTIFY_EVERY, error) &&
           in_range("max_tx_bytes", c->max_tx_bytes, 1, QOF_MAX_TX_BYTES, error) &&
           in_range("start_height", c->start_height, 1, INT64_MAX, error) &&
           in_range("the length of chain_id", strlen(c->chain_id), 1, QOF_MAX_NAME, error);
}

static qof_hash fingerprint(const qof_committee *c) {
    const uint64_t numbers[] = {c->epoch,        c->n,           c->f, c->kappa, c->window, c->certify_every,
                                c->max_tx_bytes, c->start_height};
    qof_buf text = {0};
    qof_buf_printf(&text, "qof committee %u", c->version);
    qof_buf_put_u8(&text, (uint8_t)strlen(c->chain_id));
    qof_buf_put(&text, qof_bytes_of_text(c->chain_id));
    for (size_t i = 0; i < QOF_COUNT(numbers); i++)
        qof_buf_put_u64(&text, numbers[i]);
    for (unsigned i = 0; i < c->n; i++)
        qof_buf_put(&text, QOF_BYTES_OF(c->members[i].key));
    qof_hash hash = qof_sha256(qof_buf_bytes(&text));
    qof_buf_free(&text);
    return hash;
}

bool qof_committee_seal(qof_committee *committee, qof_error *error) {
    if (!check_numbers(committee, error))
        return false;
    for (unsigned i = 0; i < committee->n; i++) {
        unsigned first = i;
        if (qof_committee_find(committee, &committee->members[i].key, &first) && first != i)
            return qof_fail(error, QOF_MALFORMED, "members %u and %u have the same key", first, i);
    }
    committee->fingerprint = fingerprint(committee);
    return true;
}

bool qof_committee_find(const qof_committee *committee, const qof_public_key *key, unsigned *member) {
    for (unsigned i = 0; i < committee->n; i++) {
        if (memcmp(&committee->members[i].key, key, sizeof *key) == 0) {
            *member = i;
            return true;
        }
    }
    return false;
}
