#include "abci/rules/statements.h"

/* An entry by id takes about 40 bytes of the envelope, and at most 8 more of the bitmaps. */
#define BYTES_PER_NAMED_ENTRY 48

size_t abci_statement_span(const abci_rules *rules) {
    return QOF_MIN(abci_block_capacity(rules) / BYTES_PER_NAMED_ENTRY, QOF_MAX_NAMED_ENTRIES);
}

bool abci_statements_add(abci_statements *statements, const abci_rules *rules, unsigned member,
                         const qof_statement *statement) {
    uint64_t height = statement->height;
    QOF_ASSERT(member < rules->committee->n && qof_bitmap_is_valid(statement->bitmap));
    if (height != rules->state.height && height != rules->state.height + 1)
        return false;
    abci_height_statements *at = &statements->by_parity[height % 2];
    if (at->height != height) {
        at->height = height;
        at->heard = at->checked = at->good = 0;
    }
    if (at->heard & qof_only(member))
        return false;
    at->heard |= qof_only(member);
    at->signatures[member] = statement->signature;
    at->bitmaps[member].len = 0;
    qof_buf_put(&at->bitmaps[member], statement->bitmap);
    return true;
}

qof_members abci_statements_heard(const abci_statements *statements, const abci_rules *rules) {
    const abci_height_statements *at = &statements->by_parity[rules->state.height % 2];
    return at->height == rules->state.height ? at->heard : 0;
}

/* Signatures are checked only by a member that proposes, and each only once. A bitmap beyond the span is left
 * out, or a faulty member could make the quorum too large for a small block. */
static void check_new(abci_height_statements *at, const abci_rules *rules) {
    QOF_EACH_MEMBER (member, at->heard & ~at->checked) {
        qof_bytes bitmap = qof_buf_bytes(&at->bitmaps[member]);
        qof_hash subject = qof_statement_subject(at->height, rules->state.position, bitmap);
        if (bitmap.len <= (abci_statement_span(rules) + 7) / 8 &&
            qof_signed_by(rules->committee, member, QOF_TAG_EVICTION, &subject, &at->signatures[member]))
            at->good |= qof_only(member);
    }
    at->checked = at->heard;
}

static qof_members naming(const abci_height_statements *at, qof_members among, size_t index) {
    qof_members found = 0;
    QOF_EACH_MEMBER (member, among) {
        if (qof_bitmap_has(qof_buf_bytes(&at->bitmaps[member]), index))
            found |= qof_only(member);
    }
    return found;
}

/* Dropping a member at the first entry that it leaves out keeps a faulty one from narrowing what the correct
 * ones all agree on. */
static bool choose_among(const abci_height_statements *at, const abci_rules *rules, qof_members chosen,
                         qof_statements *quorum) {
    unsigned needed = qof_quorum(rules->committee);
    bool any = false;
    for (size_t i = 0, span = abci_statement_span(rules); i < span; i++) {
        qof_members agreeing = naming(at, chosen, i);
        if (qof_members_count(agreeing) >= needed) {
            chosen = agreeing;
            any = true;
        }
    }
    quorum->signatures.signers = 0;
    QOF_EACH_MEMBER (member, chosen) {
        if (qof_members_count(quorum->signatures.signers) == needed)
            break;
        quorum->signatures.signers |= qof_only(member);
        quorum->signatures.by[member] = at->signatures[member];
        quorum->bitmaps[member] = qof_buf_bytes(&at->bitmaps[member]);
    }
    return any;
}

bool abci_statements_choose(abci_statements *statements, const abci_rules *rules, qof_statements *quorum) {
    abci_height_statements *at = &statements->by_parity[rules->state.height % 2];
    if (qof_members_count(abci_statements_heard(statements, rules)) < qof_quorum(rules->committee))
        return false;
    check_new(at, rules);
    return choose_among(at, rules, at->good, quorum);
}

/* The members of `chosen` that leave out an entry that some other quorum names. */
static qof_members dissenters(const abci_height_statements *at, const abci_rules *rules, qof_members chosen) {
    qof_members found = 0;
    for (size_t i = 0, span = abci_statement_span(rules); i < span; i++) {
        qof_members agreeing = naming(at, at->good, i);
        if (qof_members_count(agreeing) >= qof_quorum(rules->committee))
            found |= chosen & ~agreeing;
    }
    return found;
}

/* If correct apps differ, a faulty member can complete a quorum for an early, cheap entry, and name nothing
 * else. So the choice is tried again without each dissenter. */
bool abci_statements_propose(abci_statements *statements, const abci_rules *rules, const abci_log *log,
                             size_t max_tx_bytes, abci_block *block, qof_error *error) {
    qof_statements quorum;
    if (!abci_statements_choose(statements, rules, &quorum))
        return abci_propose(rules, log, NULL, max_tx_bytes, block, error);
    if (!abci_propose(rules, log, &quorum, max_tx_bytes, block, error))
        return false;
    const abci_height_statements *at = &statements->by_parity[rules->state.height % 2];
    qof_members suspects = dissenters(at, rules, quorum.signatures.signers);
    QOF_EACH_MEMBER (member, suspects) {
        abci_block other = {0};
        if (choose_among(at, rules, at->good & ~qof_only(member), &quorum) &&
            abci_propose(rules, log, &quorum, max_tx_bytes, &other, error) &&
            other.stretch.count > block->stretch.count) {
            abci_block_free(block);
            *block = other;
        } else {
            abci_block_free(&other);
        }
    }
    return true;
}

void abci_statements_free(abci_statements *statements) {
    for (size_t i = 0; i < QOF_COUNT(statements->by_parity); i++) {
        for (unsigned member = 0; member < QOF_MAX_MEMBERS; member++)
            qof_buf_free(&statements->by_parity[i].bitmaps[member]);
    }
    *statements = (abci_statements){0};
}
