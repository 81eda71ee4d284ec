#include "qof/proof/outline.h"

#include <inttypes.h>

#include "qof/proof/bounds.h"

#define OUTLINE_VERSION 1
#define MAX_VARINT_BYTES ((size_t)10)

/* Counts bytes, and writes them too if it has a buffer, so that a size cannot differ from the encoding. */
typedef struct writer {
    qof_buf *out;
    size_t len;
} writer;

static void put(writer *to, qof_bytes bytes) {
    to->len += bytes.len;
    if (to->out)
        qof_buf_put(to->out, bytes);
}

static void put_varint(writer *to, uint64_t value) {
    to->len += qof_varint_size(value);
    if (to->out)
        qof_buf_put_varint(to->out, value);
}

static uint64_t set_step(const qof_entry *entries, size_t index) {
    return entries[index].set - (index ? entries[index - 1].set : 0);
}

/* Most sets have one entry, so the steps between set numbers come in long runs. */
static void put_sets(writer *to, const qof_entry *entries, size_t total) {
    for (size_t first = 0, end = 0; first < total; first = end) {
        uint64_t step = set_step(entries, first);
        while (end < total && set_step(entries, end) == step)
            end++;
        put_varint(to, step);
        put_varint(to, end - first);
    }
}

static void put_id(writer *to, const qof_entry *entry) {
    put_varint(to, entry->size);
    put(to, QOF_BYTES_OF(entry->id));
}

/* Any f + 1 signatures prove as much as all of them. */
static void put_signatures(writer *to, const qof_committee *committee, const qof_signatures *signatures) {
    unsigned left = committee->f + 1;
    QOF_EACH_MEMBER (signer, signatures->signers) {
        if (left-- == 0)
            break;
        put_varint(to, signer);
        put(to, QOF_BYTES_OF(signatures->by[signer]));
    }
}

static size_t count_by_id(const qof_stretch *stretch) {
    size_t count = 0;
    for (size_t i = 0; i < stretch->count; i++)
        count += !stretch->entries[i].tx;
    return count;
}

static size_t put_outline(writer to, const qof_committee *committee, const qof_stretch *stretch) {
    put_varint(&to, OUTLINE_VERSION);
    put_varint(&to, stretch->start);
    put(&to, QOF_BYTES_OF(stretch->start_hash));
    put_varint(&to, stretch->count);
    put_varint(&to, count_by_id(stretch));
    put_varint(&to, stretch->tail);
    put_sets(&to, stretch->entries, stretch->count + stretch->tail);
    for (size_t i = 0; i < stretch->count; i++) {
        if (!stretch->entries[i].tx) {
            put_varint(&to, i);
            put_id(&to, &stretch->entries[i]);
        }
    }
    for (size_t i = 0; i < stretch->tail; i++)
        put_id(&to, &stretch->entries[stretch->count + i]);
    put_signatures(&to, committee, &stretch->certificate.signatures);
    return to.len;
}

void qof_outline_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out) {
    QOF_ASSERT(stretch->count > 0);
    put_outline((writer){.out = out}, committee, stretch);
}

size_t qof_outline_size(const qof_committee *committee, const qof_stretch *stretch) {
    return put_outline((writer){0}, committee, stretch);
}

size_t qof_outline_id_size(const qof_entry *entry) {
    return qof_varint_size(entry->size) + sizeof entry->id;
}

/* An entry given by id that is a run of its own. To lengthen a run takes no more than to start one. */
static size_t max_entry_size(const qof_committee *committee) {
    return MAX_VARINT_BYTES + 1 + qof_outline_id_size(&(qof_entry){.size = committee->max_tx_bytes});
}

size_t qof_outline_max_tail_size(const qof_committee *committee) {
    size_t longest = committee->certify_every - 1;
    return qof_varint_size(longest) - 1 + longest * max_entry_size(committee);
}

size_t qof_outline_max_size(const qof_committee *committee) {
    size_t single_bytes = 5; /* the version, the three counts, and the entry's index */
    return single_bytes + MAX_VARINT_BYTES + sizeof(qof_hash) + max_entry_size(committee) +
           qof_outline_max_tail_size(committee) + (size_t)(committee->f + 1) * QOF_SIGNER_BYTES;
}

typedef struct parser {
    const qof_committee *committee;
    qof_reader reader;
    qof_stretch *stretch;
    size_t by_id;
    bool padded; /* whether the same stretch has a shorter encoding */
    qof_error *error;
} parser;

static bool intact(const parser *p) {
    return !p->reader.failed || qof_fail(p->error, QOF_MALFORMED, "it is cut short");
}

static uint64_t read_varint(parser *p) {
    size_t before = p->reader.rest.len;
    uint64_t value = qof_read_varint(&p->reader);
    p->padded |= before - p->reader.rest.len != qof_varint_size(value);
    return value;
}

/* Checks every count against bytes that are really there, before any of them sizes memory. */
static bool read_counts(parser *p, size_t tx_count) {
    uint64_t count = read_varint(p);
    uint64_t by_id = read_varint(p);
    uint64_t tail = read_varint(p);
    if (by_id > p->reader.rest.len / sizeof(qof_hash))
        p->reader.failed = true;
    if (!intact(p))
        return false;
    if (count == 0 || by_id > count)
        return qof_fail(p->error, QOF_MALFORMED, "it has %" PRIu64 " entries, %" PRIu64 " of them by id",
                        count, by_id);
    if (count - by_id != tx_count)
        return qof_fail(p->error, QOF_UNPROVEN, "it is for %" PRIu64 " transactions, but %zu follow it",
                        count - by_id, tx_count);
    if (!qof_tail_in_bounds(p->committee, tail, p->error))
        return false;
    if (count + tail > UINT64_MAX - p->stretch->start)
        return qof_fail(p->error, QOF_MALFORMED, "it ends beyond the last position");
    p->by_id = by_id;
    p->stretch->count = count;
    p->stretch->tail = tail;
    p->stretch->certificate.position = p->stretch->start + count + tail;
    return true;
}

static bool read_head(parser *p, size_t tx_count) {
    unsigned version = qof_read_u8(&p->reader);
    if (!p->reader.failed && version != OUTLINE_VERSION)
        return qof_fail(p->error, QOF_UNSUPPORTED, "it has version %u, and this release reads version %d",
                        version, OUTLINE_VERSION);
    p->stretch->start = read_varint(p);
    qof_read_into(&p->reader, &p->stretch->start_hash, sizeof(qof_hash));
    return read_counts(p, tx_count);
}

static bool read_sets(parser *p) {
    size_t total = p->stretch->count + p->stretch->tail;
    uint64_t set = 0, last_step = 0;
    for (size_t done = 0; done < total;) {
        uint64_t step = read_varint(p);
        uint64_t run = read_varint(p);
        if (!intact(p))
            return false;
        if (run == 0 || run > total - done || step > (UINT64_MAX - set) / run)
            return qof_fail(p->error, QOF_MALFORMED, "its sets do not match its entries");
        p->padded |= done > 0 && step == last_step;
        last_step = step;
        set += step * run;
        done += run;
    }
    return true;
}

static bool set_size(const qof_committee *committee, qof_entry *entry, uint64_t position, uint64_t size,
                     qof_error *error) {
    return qof_entry_set_size(committee, entry, size, error) ||
           qof_explain(error, "position %" PRIu64, position);
}

static bool read_id(parser *p, size_t index) {
    uint64_t size = read_varint(p);
    qof_read_bytes(&p->reader, sizeof(qof_hash));
    return intact(p) && set_size(p->committee, &(qof_entry){0}, p->stretch->start + index, size, p->error);
}

static bool read_ids(parser *p) {
    qof_stretch *stretch = p->stretch;
    for (size_t i = 0, least = 0; i < p->by_id; i++) {
        uint64_t index = read_varint(p);
        if (index < least || index >= stretch->count)
            return intact(p) && qof_fail(p->error, QOF_MALFORMED, "its entries by id are out of order");
        if (!read_id(p, index))
            return false;
        least = index + 1;
    }
    for (size_t i = 0; i < stretch->tail; i++) {
        if (!read_id(p, stretch->count + i))
            return false;
    }
    return true;
}

static bool read_signatures(const parser *p) {
    qof_signatures *signatures = &p->stretch->certificate.signatures;
    if (!qof_signatures_decode(signatures, p->reader.rest, p->error))
        return false;
    unsigned count = qof_members_count(signatures->signers);
    unsigned needed = p->committee->f + 1;
    return count == needed || qof_fail(p->error, QOF_UNPROVEN, "too %s signers: %u, where %u are needed",
                                       count < needed ? "few" : "many", count, needed);
}

/* A padded varint, or a run that is split in two, would give a proposer free bytes in its block. */
static bool is_shortest(const parser *p) {
    return !p->padded || qof_fail(p->error, QOF_MALFORMED, "it is not in its shortest form");
}

static void find_next_by_id(qof_outline *outline) {
    outline->next_by_id = outline->by_id_left ? qof_read_varint(&outline->ids) : SIZE_MAX;
}

bool qof_outline_open(const qof_committee *committee, qof_bytes bytes, size_t tx_count, qof_stretch *head,
                      qof_outline *outline, qof_error *error) {
    parser p = {.committee = committee, .reader = {.rest = bytes}, .stretch = head, .error = error};
    *head = (qof_stretch){0};
    bool ok = read_head(&p, tx_count);
    qof_reader runs = p.reader;
    ok = ok && read_sets(&p);
    *outline = (qof_outline){.runs = runs, .ids = p.reader, .count = head->count, .by_id_left = p.by_id};
    find_next_by_id(outline);
    ok = ok && read_ids(&p) && read_signatures(&p) && is_shortest(&p);
    if (!ok)
        qof_stretch_free(head);
    return ok;
}

bool qof_outline_next(qof_outline *outline, qof_entry *entry) {
    if (outline->run_left == 0) {
        outline->step = qof_read_varint(&outline->runs);
        outline->run_left = qof_read_varint(&outline->runs);
    }
    outline->run_left--;
    outline->set += outline->step;
    *entry = (qof_entry){.set = outline->set};
    size_t index = outline->index++;
    bool by_id = index == outline->next_by_id;
    if (index < outline->count && !by_id)
        return true;
    entry->size = (uint32_t)qof_read_varint(&outline->ids);
    qof_read_into(&outline->ids, &entry->id, sizeof entry->id);
    QOF_ASSERT(!outline->ids.failed);
    if (by_id) {
        outline->by_id_left--;
        find_next_by_id(outline);
    }
    return false;
}

static bool attach(const qof_committee *committee, qof_entry *entry, uint64_t position, qof_bytes tx,
                   qof_error *error) {
    if (!set_size(committee, entry, position, tx.len, error))
        return false;
    entry->tx = tx.data;
    entry->id = qof_sha256(tx);
    return true;
}

bool qof_outline_hash(const qof_committee *committee, const qof_stretch *head, qof_outline outline,
                      qof_bytes txs, qof_stretch_hashes *hashes, qof_error *error) {
    QOF_ASSERT(outline.index == 0 && head->count > 0);
    qof_reader reader = {.rest = txs};
    hashes->certified = head->start_hash;
    for (size_t i = 0; i < head->count + head->tail; i++) {
        qof_entry entry;
        if (qof_outline_next(&outline, &entry) &&
            !attach(committee, &entry, head->start + i, qof_read_sized(&reader), error))
            return false;
        hashes->certified = qof_log_hash(&hashes->certified, &entry);
        if (i + 1 == head->count)
            hashes->end = hashes->certified;
    }
    QOF_ASSERT(qof_read_all(&reader));
    return true;
}

bool qof_outline_expand(const qof_committee *committee, qof_stretch *head, qof_outline outline,
                        const qof_bytes *txs, qof_error *error) {
    QOF_ASSERT(outline.index == 0 && !head->entries);
    head->entries = qof_alloc(head->count + head->tail, sizeof(qof_entry));
    for (size_t i = 0; i < head->count + head->tail; i++) {
        qof_entry *entry = &head->entries[i];
        if (qof_outline_next(&outline, entry) && !attach(committee, entry, head->start + i, *txs++, error))
            return false;
    }
    return true;
}
