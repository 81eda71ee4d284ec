#include "qof/proof/verifier.h"

#include <inttypes.h>
#include <sodium.h>

#include "qof/base/text.h"
#include "qof/proof/committee_file.h"
#include "qof/proof/envelope.h"
#include "qof/proof/page.h"

#define BY_ID ((uint64_t)1 << 63)

qof_verifier *qof_verifier_new(const void *committee_file, size_t len, qof_error *error) {
    qof_verifier *verifier = QOF_NEW(qof_verifier);
    if ((sodium_init() >= 0 || qof_fail(error, QOF_SYSTEM, "libsodium cannot start")) &&
        qof_committee_parse(&verifier->committee, (qof_bytes){committee_file, len}, error))
        return verifier;
    qof_error_escape(error);
    free(verifier);
    return NULL;
}

static void forget_input(qof_verifier *verifier) {
    qof_stretch_free(&verifier->head);
    qof_buf_free(&verifier->txs);
    free(verifier->entries);
    verifier->entries = NULL;
}

void qof_verifier_free(qof_verifier *verifier) {
    if (verifier)
        forget_input(verifier);
    free(verifier);
}

static bool joins(const qof_stretch *stretch, uint64_t position, const qof_hash *hash, qof_error *error) {
    if (stretch->start > position)
        return qof_fail(error, QOF_UNPROVEN, "position %" PRIu64 " is missing: the log goes on at %" PRIu64,
                        position, stretch->start);
    if (stretch->start < position)
        return qof_fail(error, QOF_UNPROVEN,
                        "position %" PRIu64 " is repeated or out of order: the log was at %" PRIu64,
                        stretch->start, position);
    return qof_hash_equal(&stretch->start_hash, hash) ||
           qof_fail(error, QOF_UNPROVEN,
                    "position %" PRIu64
                    " is certified, but after other entries: the committee signed two logs",
                    position);
}

static bool blame_stretch(const qof_stretch *stretch, qof_error *error) {
    return qof_explain(error, "positions %" PRIu64 " to %" PRIu64, stretch->start,
                       stretch->start + stretch->count - 1);
}

/* Moves past a stretch that is proved, if it is the next one. Nothing may fail after this, since a failure
 * must leave the verifier where it was. */
static bool advance(qof_verifier *verifier, const qof_hash *end_hash, qof_error *error) {
    const qof_stretch *head = &verifier->head;
    if (verifier->anchored && !joins(head, verifier->position, &verifier->hash, error))
        return false;
    verifier->anchored = true;
    verifier->position = head->start + head->count;
    verifier->hash = *end_hash;
    return true;
}

static void keep_page_entries(qof_verifier *verifier) {
    qof_stretch *page = &verifier->head;
    verifier->entries = qof_alloc(page->count, sizeof *verifier->entries);
    qof_buf_reserve(&verifier->txs, page->storage.len + page->count * qof_varint_size(QOF_MAX_TX_BYTES));
    for (size_t i = 0; i < page->count; i++) {
        const qof_entry *entry = &page->entries[i];
        verifier->entries[i] = (qof_verified_entry){entry->set, verifier->txs.len};
        qof_buf_put_sized(&verifier->txs, (qof_bytes){entry->tx, entry->size});
    }
    qof_buf_free(&page->storage);
    free(page->entries);
    page->entries = NULL;
}

static bool check_page(qof_verifier *verifier, qof_json page, qof_error *error) {
    qof_hash end_hash;
    if (!qof_page_from_json(&verifier->committee, page, &verifier->head, error))
        return false;
    if (verifier->head.count == 0)
        return true;
    if (!qof_stretch_verify(&verifier->committee, &verifier->head, &end_hash, error))
        return blame_stretch(&verifier->head, error);
    keep_page_entries(verifier);
    return advance(verifier, &end_hash, error);
}

static void keep_block_entries(qof_verifier *verifier, qof_outline outline, qof_reader txs) {
    verifier->entries = qof_alloc(verifier->head.count, sizeof *verifier->entries);
    for (size_t i = 0; i < verifier->head.count; i++) {
        qof_entry entry;
        uint64_t offset = verifier->txs.len - txs.rest.len;
        bool has_tx = qof_outline_next(&outline, &entry);
        verifier->entries[i] = (qof_verified_entry){entry.set, has_tx ? offset : BY_ID | entry.size};
        if (has_tx)
            qof_read_sized(&txs);
    }
}

/* The block's `count` transactions are in the verifier's `txs`. */
static bool check_fair_block(qof_verifier *verifier, uint64_t height, size_t count, qof_error *error) {
    const qof_committee *committee = &verifier->committee;
    qof_stretch *head = &verifier->head;
    if (count == 0)
        return true;
    qof_reader txs = {.rest = qof_buf_bytes(&verifier->txs)};
    qof_bytes envelope = qof_read_sized(&txs);
    qof_outline outline;
    qof_stretch_hashes hashes;
    if (!qof_envelope_open(committee, envelope, count, head, &outline, error) ||
        !(qof_outline_hash(committee, head, outline, txs.rest, &hashes, error) ||
          qof_explain(error, "the envelope"))) {
        if (verifier->anchored)
            qof_error_prefix(error, "position %" PRIu64, verifier->position);
        return false;
    }
    if ((height == committee->start_height && !joins(head, 0, &(qof_hash){0}, error)) ||
        !qof_envelope_check_open_eviction(committee, head, outline, height, error))
        return false;
    if (!qof_certificate_verify(committee, &head->certificate, &hashes.certified, error))
        return blame_stretch(head, error);
    keep_block_entries(verifier, outline, txs);
    return advance(verifier, &hashes.end, error);
}

static bool check_block(qof_verifier *verifier, uint64_t height, size_t count, qof_error *error) {
    if (height <= verifier->height)
        return qof_fail(error, QOF_UNPROVEN,
                        "block %" PRIu64 " is repeated or out of order: it follows block %" PRIu64
                        ", at position %" PRIu64,
                        height, verifier->height, verifier->position);
    if (height >= verifier->committee.start_height && !check_fair_block(verifier, height, count, error))
        return qof_explain(error, "block %" PRIu64, height);
    /* Only empty blocks may be left out, so from here on no entry of the log can be. */
    verifier->anchored |= height <= verifier->committee.start_height;
    verifier->height = height;
    return true;
}

static bool conclude(qof_verifier *verifier, bool ok) {
    if (!ok)
        forget_input(verifier);
    return ok;
}

bool qof_verify_block(qof_verifier *verifier, uint64_t height, const void *const *txs, const size_t *sizes,
                      size_t count, qof_error *error) {
    forget_input(verifier);
    for (size_t i = 0; i < count; i++)
        qof_buf_put_sized(&verifier->txs, (qof_bytes){txs[i], sizes[i]});
    return conclude(verifier, check_block(verifier, height, count, error));
}

static bool decode_transactions(qof_json list, qof_buf *txs, size_t *count, qof_error *error) {
    qof_buf tx = {0};
    bool ok = true;
    /* Base64 and its quotes take more than the bytes and their length. Growing by steps could hold two
     * copies. */
    qof_buf_reserve(txs, qof_json_bytes(list).len);
    *count = 0;
    for (qof_json item = {0}; ok && qof_json_next(list, &item); ++*count) {
        tx.len = 0;
        ok = qof_json_base64(item, &tx) ||
             qof_fail(error, QOF_MALFORMED, "transaction %zu is not a base64 string", *count);
        qof_buf_put_sized(txs, qof_buf_bytes(&tx));
    }
    qof_buf_free(&tx);
    return ok;
}

static bool check_json_block(qof_verifier *verifier, qof_json block, qof_error *error) {
    qof_json header = qof_json_get(block, "header");
    qof_json data = qof_json_get(block, "data");
    qof_json list = qof_json_get(data, "txs");
    uint64_t height;
    if (!qof_json_plain_keys(header, error) || !qof_json_decimal(header, "height", &height, error))
        return qof_explain(error, "the block's header");
    if (!qof_json_plain_keys(data, error))
        return qof_explain(error, "block %" PRIu64, height);
    if (!qof_json_is(list, QOF_JSON_ARRAY) && !qof_json_is(list, QOF_JSON_NULL))
        return qof_fail(error, QOF_MALFORMED, "block %" PRIu64 " has no list in data.txs", height);
    size_t count;
    if (!decode_transactions(list, &verifier->txs, &count, error))
        return qof_explain(error, "block %" PRIu64, height);
    return check_block(verifier, height, count, error);
}

/* Another reader of the same text must not find transactions in it that were not checked here. */
static bool has_one_reading(qof_json object, qof_error *error) {
    static const char *const holders[] = {"entries", "result", "block", "data"};
    qof_json values[QOF_COUNT(holders)];
    const char *found = NULL;
    qof_json_pick(object, holders, values, QOF_COUNT(holders));
    for (size_t i = 0; i < QOF_COUNT(holders); i++) {
        if (!values[i].at)
            continue;
        if (found)
            return qof_fail(error, QOF_MALFORMED, "this has both \"%s\" and \"%s\", so it reads two ways",
                            found, holders[i]);
        found = holders[i];
    }
    return qof_json_plain_keys(object, error);
}

/* People save the whole JSON-RPC answer, its result, or just the block. */
static bool unwrap(qof_json *answer, qof_error *error) {
    static const char *const wrappers[] = {"result", "block"};
    bool ok = has_one_reading(*answer, error);
    for (size_t i = 0; ok && i < QOF_COUNT(wrappers); i++) {
        qof_json inner = qof_json_get(*answer, wrappers[i]);
        if (inner.at) {
            *answer = inner;
            ok = has_one_reading(inner, error);
        }
    }
    return ok;
}

static bool check_answer(qof_verifier *verifier, qof_json answer, qof_error *error) {
    if (!qof_json_no_error(answer, error))
        return qof_explain(error, "this is a server's error, not a page or a block");
    qof_json inner = answer;
    if (!unwrap(&inner, error))
        return false;
    bool is_page = qof_json_get(answer, "entries").at != NULL;
    bool is_block = qof_json_get(inner, "header").at != NULL;
    if (is_page && is_block)
        return qof_fail(error, QOF_MALFORMED, "this is both a page and a block");
    if (is_block)
        return check_json_block(verifier, inner, error);
    if (is_page)
        return check_page(verifier, answer, error);
    return qof_fail(error, QOF_MALFORMED, "this is neither a page from /v1/log nor a block from /block");
}

bool qof_verify_answer(qof_verifier *verifier, qof_json answer, qof_error *error) {
    forget_input(verifier);
    return conclude(verifier, check_answer(verifier, answer, error));
}

bool qof_verify_json(qof_verifier *verifier, const void *json, size_t len, qof_error *error) {
    qof_buf converted = {0};
    qof_bytes text;
    qof_json answer;
    bool ok = qof_text_as_utf8((qof_bytes){json, len}, &converted, &text, error) &&
              qof_json_parse(text, &answer, error) && qof_verify_answer(verifier, answer, error);
    qof_buf_free(&converted);
    return conclude(verifier, ok);
}

size_t qof_verified_count(const qof_verifier *verifier) {
    return verifier->head.count;
}

static const qof_verified_entry *entry_at(const qof_verifier *verifier, size_t index) {
    QOF_ASSERT(index < verifier->head.count);
    return &verifier->entries[index];
}

uint64_t qof_verified_position(const qof_verifier *verifier, size_t index) {
    QOF_ASSERT(index < verifier->head.count);
    return verifier->head.start + index;
}

uint64_t qof_verified_set(const qof_verifier *verifier, size_t index) {
    return entry_at(verifier, index)->set;
}

bool qof_verified_evicted(const qof_verifier *verifier, size_t index) {
    QOF_ASSERT(index < verifier->head.count);
    /* A block that runs a named entry has been refused. */
    return qof_eviction_names(&verifier->head.eviction, index);
}

const void *qof_verified_tx(const qof_verifier *verifier, size_t index, size_t *size) {
    uint64_t place = entry_at(verifier, index)->place;
    if (place & BY_ID) {
        *size = place & ~BY_ID;
        return NULL;
    }
    qof_bytes tx =
        qof_read_sized(&(qof_reader){.rest = {verifier->txs.data + place, verifier->txs.len - place}});
    *size = tx.len;
    return tx.data;
}
