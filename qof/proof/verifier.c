#include "qof/proof/verifier.h"

#include <inttypes.h>
#include <sodium.h>

#include "qof/base/text.h"
#include "qof/proof/committee_file.h"
#include "qof/proof/envelope.h"

qof_verifier *qof_verifier_new(const void *committee_file, size_t len, qof_error *error) {
    qof_verifier *verifier = QOF_NEW(qof_verifier);
    if ((sodium_init() >= 0 || qof_fail(error, QOF_SYSTEM, "libsodium cannot start")) &&
        qof_committee_parse(&verifier->committee, (qof_bytes){committee_file, len}, error))
        return verifier;
    qof_error_escape(error);
    free(verifier);
    return NULL;
}

void qof_verifier_free(qof_verifier *verifier) {
    if (verifier)
        qof_stretch_free(&verifier->last);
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

/* Checks `last`, and moves past it. */
static bool advance(qof_verifier *verifier, qof_error *error) {
    const qof_stretch *stretch = &verifier->last;
    qof_hash end_hash;
    if (stretch->count == 0)
        return true;
    if (!qof_stretch_verify(&verifier->committee, stretch, &end_hash, error))
        return qof_explain(error, "positions %" PRIu64 " to %" PRIu64, stretch->start,
                           stretch->start + stretch->count - 1);
    if (verifier->anchored && !joins(stretch, verifier->position, &verifier->hash, error))
        return false;
    verifier->anchored = true;
    verifier->position = stretch->start + stretch->count;
    verifier->hash = end_hash;
    return true;
}

static void copy_transactions(qof_stretch *stretch) {
    size_t total = 0;
    for (size_t i = 0; i < stretch->count; i++)
        total += stretch->entries[i].tx ? stretch->entries[i].size : 0;
    qof_buf_reserve(&stretch->storage, total);
    for (size_t i = 0; i < stretch->count; i++) {
        qof_entry *entry = &stretch->entries[i];
        if (entry->tx)
            entry->tx = memcpy(qof_buf_extend(&stretch->storage, entry->size), entry->tx, entry->size);
    }
}

static bool check_fair_block(qof_verifier *verifier, uint64_t height, const qof_bytes *txs, size_t count,
                             qof_error *error) {
    bool first = height == verifier->committee.start_height;
    if (count == 0)
        return true;
    if (!qof_envelope_decode(&verifier->committee, txs, count, &verifier->last, error)) {
        if (verifier->anchored)
            qof_error_prefix(error, "position %" PRIu64, verifier->position);
        return false;
    }
    copy_transactions(&verifier->last);
    return (!first || joins(&verifier->last, 0, &(qof_hash){0}, error)) &&
           qof_envelope_check_eviction(&verifier->committee, &verifier->last, height, error) &&
           advance(verifier, error);
}

static bool check_block(qof_verifier *verifier, uint64_t height, const qof_bytes *txs, size_t count,
                        qof_error *error) {
    if (height <= verifier->height)
        return qof_fail(error, QOF_UNPROVEN,
                        "block %" PRIu64 " is repeated or out of order: it follows block %" PRIu64
                        ", at position %" PRIu64,
                        height, verifier->height, verifier->position);
    if (height >= verifier->committee.start_height && !check_fair_block(verifier, height, txs, count, error))
        return qof_explain(error, "block %" PRIu64, height);
    /* Only empty blocks may be left out, so from here on no entry of the log can be. */
    verifier->anchored |= height <= verifier->committee.start_height;
    verifier->height = height;
    return true;
}

static bool conclude(qof_verifier *verifier, bool ok) {
    if (!ok)
        qof_stretch_free(&verifier->last);
    return ok;
}

bool qof_verify_block(qof_verifier *verifier, uint64_t height, const void *const *txs, const size_t *sizes,
                      size_t count, qof_error *error) {
    qof_bytes *list = qof_alloc(count, sizeof *list);
    for (size_t i = 0; i < count; i++)
        list[i] = (qof_bytes){txs[i], sizes[i]};
    qof_stretch_free(&verifier->last);
    bool ok = check_block(verifier, height, list, count, error);
    free(list);
    return conclude(verifier, ok);
}

static bool decode_transactions(qof_json list, qof_bytes *txs, qof_buf *storage, qof_error *error) {
    size_t i = 0;
    for (qof_json item = {0}; qof_json_next(list, &item); i++) {
        size_t before = storage->len;
        if (!qof_json_base64(item, storage))
            return qof_fail(error, QOF_MALFORMED, "transaction %zu is not a base64 string", i);
        txs[i].len = storage->len - before;
    }
    for (size_t j = 0, offset = 0; j < i; offset += txs[j++].len)
        txs[j].data = storage->data + offset;
    return true;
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
    qof_bytes *txs = qof_alloc(qof_json_count(list), sizeof *txs);
    qof_buf storage = {0};
    bool ok =
        (decode_transactions(list, txs, &storage, error) || qof_explain(error, "block %" PRIu64, height)) &&
        check_block(verifier, height, txs, qof_json_count(list), error);
    qof_buf_free(&storage);
    free(txs);
    return ok;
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
        return qof_page_from_json(&verifier->committee, answer, &verifier->last, error) &&
               advance(verifier, error);
    return qof_fail(error, QOF_MALFORMED, "this is neither a page from /v1/log nor a block from /block");
}

bool qof_verify_answer(qof_verifier *verifier, qof_json answer, qof_error *error) {
    qof_stretch_free(&verifier->last);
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
    return verifier->last.count;
}

static const qof_entry *entry_at(const qof_verifier *verifier, size_t index) {
    QOF_ASSERT(index < verifier->last.count);
    return &verifier->last.entries[index];
}

uint64_t qof_verified_position(const qof_verifier *verifier, size_t index) {
    return verifier->last.start + (uint64_t)(entry_at(verifier, index) - verifier->last.entries);
}

uint64_t qof_verified_set(const qof_verifier *verifier, size_t index) {
    return entry_at(verifier, index)->set;
}

bool qof_verified_evicted(const qof_verifier *verifier, size_t index) {
    return !entry_at(verifier, index)->tx && qof_eviction_names(&verifier->last.eviction, index);
}

const void *qof_verified_tx(const qof_verifier *verifier, size_t index, size_t *size) {
    const qof_entry *entry = entry_at(verifier, index);
    *size = entry->size;
    return entry->tx;
}
