#include "qof/proof/envelope.h"

#include <inttypes.h>

/* A Cosmos SDK TxRaw with no body and an empty fee, up to the length of its only signature. The SDK can
 * parse that, which its queries need, but would never admit it. */
static const uint8_t frame[] = {0x12, 0x02, 0x12, 0x00, 0x1a};
static const uint8_t magic[] = {'q', 'o', 'f'};
/* This byte after the magic announces statements. An outline begins with its version, which differs. */
#define WITH_STATEMENTS 2

/* Reads up to the end of the magic, and yields the length that the frame claims. */
static bool read_frame(qof_reader *reader, uint64_t *len) {
    if (!qof_bytes_equal(qof_read_bytes(reader, sizeof frame), QOF_BYTES_OF(frame)))
        return false;
    *len = qof_read_varint(reader);
    return qof_bytes_equal(qof_read_bytes(reader, sizeof magic), QOF_BYTES_OF(magic));
}

static size_t framed_size(size_t contents) {
    size_t len = sizeof magic + contents;
    return sizeof frame + qof_varint_size(len) + len;
}

/* All that follows the magic. */
static size_t contents_size(const qof_committee *committee, const qof_stretch *stretch) {
    size_t len = stretch->eviction.statements.len;
    return (len ? 1 + qof_varint_size(len) + len : 0) + qof_outline_size(committee, stretch);
}

bool qof_is_envelope(qof_bytes tx) {
    uint64_t len;
    return read_frame(&(qof_reader){.rest = tx}, &len);
}

void qof_envelope_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out) {
    qof_bytes statements = qof_buf_bytes(&stretch->eviction.statements);
    qof_buf_put(out, QOF_BYTES_OF(frame));
    qof_buf_put_varint(out, sizeof magic + contents_size(committee, stretch));
    qof_buf_put(out, QOF_BYTES_OF(magic));
    if (statements.len) {
        qof_buf_put_u8(out, WITH_STATEMENTS);
        qof_buf_put_varint(out, statements.len);
        qof_buf_put(out, statements);
    }
    qof_outline_encode(committee, stretch, out);
}

/* Under version 1 the byte is left to the outline's reader, which refuses it. */
static bool read_eviction(const qof_committee *committee, qof_reader *reader, qof_eviction *eviction,
                          qof_error *error) {
    if (!qof_committee_evicts(committee) || reader->rest.len == 0 || reader->rest.data[0] != WITH_STATEMENTS)
        return true;
    qof_read_u8(reader);
    size_t before = reader->rest.len;
    qof_bytes statements = qof_read_bytes(reader, qof_read_varint(reader));
    if (reader->failed || before - reader->rest.len != qof_varint_size(statements.len) + statements.len)
        return qof_fail(error, QOF_MALFORMED, "its statements have a bad length");
    return qof_eviction_decode(committee, statements, eviction, error) ||
           qof_explain(error, "its statements");
}

bool qof_envelope_open(const qof_committee *committee, qof_bytes envelope, size_t tx_count, qof_stretch *head,
                       qof_outline *outline, qof_error *error) {
    qof_reader reader = {.rest = envelope};
    uint64_t len;
    *head = (qof_stretch){0};
    if (!read_frame(&reader, &len))
        return qof_fail(error, QOF_MALFORMED, "the block does not begin with an envelope");
    if (len != sizeof magic + reader.rest.len || framed_size(reader.rest.len) != envelope.len)
        return qof_fail(error, QOF_MALFORMED, "the envelope: its frame gives the wrong length");
    qof_eviction eviction = {0};
    if (read_eviction(committee, &reader, &eviction, error) &&
        qof_outline_open(committee, reader.rest, tx_count - 1, head, outline, error)) {
        head->eviction = eviction;
        return true;
    }
    qof_eviction_free(&eviction);
    return qof_explain(error, "the envelope");
}

bool qof_envelope_decode(const qof_committee *committee, const qof_bytes *txs, size_t tx_count,
                         qof_stretch *stretch, qof_error *error) {
    qof_outline outline;
    if (!qof_envelope_open(committee, tx_count ? txs[0] : (qof_bytes){0}, tx_count, stretch, &outline, error))
        return false;
    if (qof_outline_expand(committee, stretch, outline, txs + 1, error))
        return true;
    qof_stretch_free(stretch);
    return qof_explain(error, "the envelope");
}

/* The entries come from the outline if there is one, and otherwise from the stretch. */
static bool check_eviction(const qof_committee *committee, const qof_stretch *stretch, qof_outline *outline,
                           uint64_t height, qof_error *error) {
    QOF_ASSERT(height > 0);
    if (stretch->eviction.statements.len == 0)
        return true;
    bool evicts = false;
    for (size_t i = 0; i < stretch->count; i++) {
        bool runs = outline ? qof_outline_next(outline, &(qof_entry){0}) : stretch->entries[i].tx != NULL;
        if (!qof_eviction_names(&stretch->eviction, i))
            continue;
        /* Otherwise the proposer could pick, among the named entries, those that it wants to run. */
        if (runs)
            return qof_fail(error, QOF_UNPROVEN,
                            "the statements name the entry at position %" PRIu64 ", but the block runs it",
                            stretch->start + i);
        evicts = true;
    }
    if (!evicts)
        return qof_fail(error, QOF_UNPROVEN, "the statements evict no entry of the block");
    /* Only the last height counts: an entry that was refused before it may have become valid since. */
    return qof_eviction_verify(committee, &stretch->eviction, height - 1, stretch->start, error);
}

bool qof_envelope_check_eviction(const qof_committee *committee, const qof_stretch *stretch, uint64_t height,
                                 qof_error *error) {
    return check_eviction(committee, stretch, NULL, height, error);
}

bool qof_envelope_check_open_eviction(const qof_committee *committee, const qof_stretch *head,
                                      qof_outline outline, uint64_t height, qof_error *error) {
    return check_eviction(committee, head, &outline, height, error);
}

size_t qof_block_cost(size_t len) {
    return 1 + qof_varint_size(len) + len;
}

static size_t envelope_cost(size_t contents) {
    return qof_block_cost(framed_size(contents));
}

size_t qof_envelope_max_cost(const qof_committee *committee) {
    return envelope_cost(qof_outline_max_size(committee));
}

static size_t block_size(const qof_committee *committee, const qof_stretch *stretch, size_t extra) {
    size_t size = envelope_cost(contents_size(committee, stretch) + extra);
    for (size_t i = 0; i < stretch->count; i++)
        size += stretch->entries[i].tx ? qof_block_cost(stretch->entries[i].size) : 0;
    return size;
}

size_t qof_block_size(const qof_committee *committee, const qof_stretch *stretch) {
    return block_size(committee, stretch, 0);
}

/* The longest prefix that would fit with no tail, and `extra` more bytes in its envelope. */
static size_t fit_without_tail(const qof_committee *committee, const qof_stretch *stretch, size_t extra,
                               size_t max_bytes) {
    qof_stretch prefix = *stretch;
    size_t fits = 0;
    prefix.tail = 0;
    for (size_t most = stretch->count; fits < most;) {
        prefix.count = most - (most - fits) / 2;
        if (block_size(committee, &prefix, extra) <= max_bytes)
            fits = prefix.count;
        else
            most = prefix.count - 1;
    }
    return fits;
}

/* The longest prefix that fits under the stretch's own certificate, or 0. An entry that moves to the tail
 * saves something only if it is larger than its id, so the size may rise as well as fall. */
static size_t fit_with_tail(const qof_committee *committee, const qof_stretch *stretch, size_t max_bytes) {
    qof_stretch prefix = *stretch;
    size_t size = qof_block_size(committee, stretch);
    /* A move changes the size by the difference of the two costs, give or take the length of some varints. */
    const size_t varints = 16;
    while (prefix.count > 1 && prefix.tail + 1 < committee->certify_every) {
        const qof_entry *moved = &prefix.entries[--prefix.count];
        prefix.tail++;
        size = moved->tx ? size + qof_outline_id_size(moved) - qof_block_cost(moved->size)
                         : size - qof_varint_size(prefix.count);
        if (size - QOF_MIN(size, varints) <= max_bytes && qof_block_size(committee, &prefix) <= max_bytes)
            return prefix.count;
    }
    return 0;
}

size_t qof_block_fit(const qof_committee *committee, const qof_stretch *stretch, size_t max_bytes) {
    if (stretch->count == 0 || qof_block_size(committee, stretch) <= max_bytes)
        return stretch->count;
    /* If even a block with no tail is too large, shorten it that far first: a nearer certificate may follow.
     */
    size_t at_best = fit_without_tail(committee, stretch, 0, max_bytes);
    if (at_best < stretch->count)
        return at_best;
    /* Only the tail is in the way. Take the longest prefix that is sure to fit: under this certificate, under
     * any certificate, or ending at one. */
    size_t here = fit_with_tail(committee, stretch, max_bytes);
    size_t anywhere = fit_without_tail(committee, stretch, qof_outline_max_tail_size(committee), max_bytes);
    /* At a multiple of K there is a certificate, and so no tail. */
    size_t past_multiple = (stretch->start + stretch->count - 1) % committee->certify_every + 1;
    size_t count = QOF_MAX(QOF_MAX(here, anywhere), stretch->count - QOF_MIN(stretch->count, past_multiple));
    return count == 0 && stretch->count > 1 ? 1 : count;
}
