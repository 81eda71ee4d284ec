#include "qof/proof/page.h"

#include <inttypes.h>

#include "qof/proof/bounds.h"

#define PAGE_VERSION 1
/* No entry of the stretch, or of its tail, can be written in fewer bytes. */
#define MIN_ENTRY_TEXT (sizeof "{\"position\":0,\"set\":0,\"tx\":\"AA==\"}" - 1)

static void put_entries(const qof_stretch *stretch, qof_buf *out) {
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        QOF_ASSERT(entry->tx);
        qof_buf_printf(out, "%s{\"position\":%" PRIu64 ",\"set\":%" PRIu64 ",\"tx\":", i ? "," : "",
                       stretch->start + i, entry->set);
        qof_json_put_base64(out, (qof_bytes){entry->tx, entry->size});
        qof_buf_put_u8(out, '}');
    }
}

static void put_tail(const qof_stretch *stretch, qof_buf *out) {
    for (size_t i = 0; i < stretch->tail; i++) {
        const qof_entry *entry = &stretch->entries[stretch->count + i];
        qof_buf_printf(out, "%s{\"set\":%" PRIu64 ",\"size\":%" PRIu32 ",\"hash\":\"%s\"}", i ? "," : "",
                       entry->set, entry->size, qof_hash_hex(&entry->id).text);
    }
}

static void put_signatures(const qof_signatures *signatures, qof_buf *out) {
    const char *comma = "";
    QOF_EACH_MEMBER (signer, signatures->signers) {
        char hex[2 * sizeof(qof_signature) + 1];
        qof_hex_encode(hex, QOF_BYTES_OF(signatures->by[signer]));
        qof_buf_printf(out, "%s{\"member\":%u,\"signature\":\"%s\"}", comma, signer, hex);
        comma = ",";
    }
}

void qof_page_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out) {
    if (stretch->count == 0) {
        qof_buf_printf(out, "{\"entries\":[],\"proof\":null}\n");
        return;
    }
    qof_buf_printf(out, "{\"entries\":[");
    put_entries(stretch, out);
    qof_buf_printf(out, "],\"proof\":{\"version\":%d,\"committee\":\"%s\",\"start_hash\":\"%s\",\"tail\":[",
                   PAGE_VERSION, qof_hash_hex(&committee->fingerprint).text,
                   qof_hash_hex(&stretch->start_hash).text);
    put_tail(stretch, out);
    qof_buf_printf(out, "],\"signatures\":[");
    put_signatures(&stretch->certificate.signatures, out);
    qof_buf_printf(out, "]}}\n");
}

/* Leaves `tx` unset: the storage may yet move. */
static bool read_entry(const qof_committee *committee, qof_json item, uint64_t position, qof_entry *entry,
                       qof_buf *storage, qof_error *error) {
    uint64_t claimed;
    if (!qof_json_plain_keys(item, error) || !qof_json_number(item, "position", &claimed, error) ||
        !qof_json_number(item, "set", &entry->set, error))
        return false;
    if (claimed != position)
        return qof_fail(error, QOF_UNPROVEN, "the entry in its place says position %" PRIu64, claimed);
    size_t offset = storage->len;
    if (!qof_json_base64(qof_json_get(item, "tx"), storage))
        return qof_fail(error, QOF_MALFORMED, "\"tx\" is not a base64 string");
    qof_bytes tx = {storage->data + offset, storage->len - offset};
    entry->id = qof_sha256(tx);
    return qof_entry_set_size(committee, entry, tx.len, error);
}

static bool read_tail_entry(const qof_committee *committee, qof_json item, qof_entry *entry,
                            qof_error *error) {
    uint64_t size;
    return qof_json_number(item, "set", &entry->set, error) && qof_json_number(item, "size", &size, error) &&
           qof_entry_set_size(committee, entry, size, error) &&
           qof_json_hex(item, "hash", &entry->id, sizeof entry->id, error);
}

static bool read_entries(const qof_committee *committee, qof_json entries, qof_json tail,
                         qof_stretch *stretch, qof_error *error) {
    stretch->count = qof_json_count(entries);
    stretch->tail = qof_json_count(tail);
    size_t total = stretch->count + stretch->tail;
    stretch->certificate.position = stretch->start + total;
    /* A list such as [0, 0, 0] has more items than entries can fit in its text, and fails before it fills
     * these. */
    size_t capacity = QOF_MIN(stretch->count, qof_json_bytes(entries).len / MIN_ENTRY_TEXT) + stretch->tail;
    stretch->entries = qof_alloc(capacity, sizeof(qof_entry));
    qof_json item = {0}, tail_item = {0};
    for (size_t i = 0; i < total; i++) {
        uint64_t position = stretch->start + i;
        qof_entry entry = {0};
        bool ok =
            i < stretch->count
                ? qof_json_next(entries, &item) &&
                      read_entry(committee, item, position, &entry, &stretch->storage, error)
                : qof_json_next(tail, &tail_item) && read_tail_entry(committee, tail_item, &entry, error);
        if (!ok)
            return qof_explain(error, "position %" PRIu64, position);
        QOF_ASSERT(i < capacity);
        stretch->entries[i] = entry;
        if (i > 0 && entry.set < stretch->entries[i - 1].set)
            return qof_fail(error, QOF_MALFORMED,
                            "the page from position %" PRIu64 ": the set falls between positions %" PRIu64
                            " and %" PRIu64,
                            stretch->start, position - 1, position);
    }
    const uint8_t *next = stretch->storage.data;
    for (size_t i = 0; i < stretch->count; next += stretch->entries[i++].size)
        stretch->entries[i].tx = next;
    return true;
}

static bool read_signatures(qof_json list, qof_signatures *signatures, qof_error *error) {
    for (qof_json item = {0}; qof_json_next(list, &item);) {
        uint64_t signer;
        if (!qof_json_number(item, "member", &signer, error))
            return false;
        if (signer >= QOF_MAX_MEMBERS)
            return qof_fail(error, QOF_UNPROVEN, "signer %" PRIu64 " is not a member", signer);
        if (signatures->signers >> signer)
            return qof_fail(error, QOF_UNPROVEN, "signer %" PRIu64 " is repeated or out of order", signer);
        signatures->signers |= qof_only((unsigned)signer);
        if (!qof_json_hex(item, "signature", &signatures->by[signer], sizeof(qof_signature), error))
            return false;
    }
    return true;
}

static bool read_proof(const qof_committee *committee, qof_json proof, qof_stretch *stretch,
                       qof_error *error) {
    uint64_t version;
    qof_hash fingerprint;
    if (!qof_json_number(proof, "version", &version, error))
        return false;
    if (version != PAGE_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED,
                        "it has version %" PRIu64 ", and this release reads version %d", version,
                        PAGE_VERSION);
    if (!qof_json_hex(proof, "committee", &fingerprint, sizeof fingerprint, error))
        return false;
    if (!qof_hash_equal(&fingerprint, &committee->fingerprint))
        return qof_fail(error, QOF_UNPROVEN, "it is from the committee %s, but the committee file is of %s",
                        qof_hash_hex(&fingerprint).text, qof_hash_hex(&committee->fingerprint).text);
    qof_json signatures = qof_json_get(proof, "signatures");
    qof_json tail = qof_json_get(proof, "tail");
    if (!qof_json_is(signatures, QOF_JSON_ARRAY) || !qof_json_is(tail, QOF_JSON_ARRAY))
        return qof_fail(error, QOF_MALFORMED, "\"tail\" and \"signatures\" must be arrays");
    return qof_tail_in_bounds(committee, qof_json_count(tail), error) &&
           qof_json_hex(proof, "start_hash", &stretch->start_hash, sizeof stretch->start_hash, error) &&
           read_signatures(signatures, &stretch->certificate.signatures, error);
}

bool qof_page_from_json(const qof_committee *committee, qof_json page, qof_stretch *stretch,
                        qof_error *error) {
    qof_json entries = qof_json_get(page, "entries");
    qof_json proof = qof_json_get(page, "proof");
    *stretch = (qof_stretch){0};
    if (!qof_json_is(entries, QOF_JSON_ARRAY) || !proof.at)
        return qof_fail(error, QOF_MALFORMED,
                        "this is not a page of the log, with \"entries\" and \"proof\"");
    qof_json first = {0};
    if (!qof_json_next(entries, &first))
        return qof_json_is(proof, QOF_JSON_NULL) ||
               qof_fail(error, QOF_UNPROVEN, "the page has a proof, but no entries");
    if (!qof_json_number(first, "position", &stretch->start, error))
        return qof_explain(error, "the first entry");
    /* The proof comes first: it says whether this committee's bounds are the ones that apply. */
    bool ok = (read_proof(committee, proof, stretch, error) ||
               qof_explain(error, "the proof from position %" PRIu64, stretch->start)) &&
              read_entries(committee, entries, qof_json_get(proof, "tail"), stretch, error);
    if (!ok)
        qof_stretch_free(stretch);
    return ok;
}

bool qof_page_decode(const qof_committee *committee, qof_bytes json, qof_stretch *stretch, qof_error *error) {
    *stretch = (qof_stretch){0};
    qof_json page;
    return qof_json_parse(json, &page, error) && qof_page_from_json(committee, page, stretch, error);
}
