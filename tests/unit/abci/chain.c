#include "tests/unit/abci/chain.h"

#include "qof/proof/envelope.h"

chain *chain_new(const char *chain_id, uint32_t certify_every) {
    chain *c = QOF_NEW(chain);
    qof_error error;
    qof_committee_init(&c->committee, MEMBERS);
    memcpy(c->committee.chain_id, chain_id, strlen(chain_id) + 1);
    c->committee.certify_every = certify_every;
    for (uint8_t i = 0; i < MEMBERS; i++) {
        qof_key_from_seed(&c->keys[i], (uint8_t[32]){i});
        c->committee.members[i].key = c->keys[i].public_key;
    }
    assert_true(qof_committee_seal(&c->committee, &error));
    c->rules = (abci_rules){&c->committee, abci_default_release(), .state.validators = MEMBERS};
    return c;
}

void chain_free(chain *c) {
    for (size_t i = 0; i < c->count; i++)
        free((void *)c->log[i].tx);
    free(c);
}

void chain_append(chain *c, qof_bytes tx) {
    qof_buf copy = {0};
    qof_buf_put(&copy, tx);
    assert_true(c->count < MAX_LOG);
    c->log[c->count] = (qof_entry){qof_sha256(tx), .set = c->count / 2, (uint32_t)tx.len, copy.data};
    c->count++;
}

void chain_fill(chain *c, size_t count, size_t size) {
    uint8_t *tx = qof_alloc(size + sizeof c->count, 1);
    for (size_t i = 0; i < count; i++) {
        memcpy(tx, &c->count, sizeof c->count);
        chain_append(c, (qof_bytes){tx, size});
    }
    free(tx);
}

void chain_append_sdk_tx(chain *c, const char *sender, uint64_t gas) {
    qof_buf signer = {0}, fee = {0}, auth_info = {0}, tx = {0};
    abci_put_bytes(&signer, 1, qof_bytes_of_text(sender));
    abci_put_number(&signer, 3, c->count);
    abci_put_number(&fee, 2, gas);
    abci_put_bytes(&auth_info, 1, qof_buf_bytes(&signer));
    abci_put_bytes(&auth_info, 2, qof_buf_bytes(&fee));
    abci_put_bytes(&tx, 1, QOF_BYTES_OF(c->count));
    abci_put_bytes(&tx, 2, qof_buf_bytes(&auth_info));
    chain_append(c, qof_buf_bytes(&tx));
    qof_buf_free(&signer);
    qof_buf_free(&fee);
    qof_buf_free(&auth_info);
    qof_buf_free(&tx);
}

void chain_set_params(chain *c, int64_t max_bytes, int64_t max_gas) {
    Abci__BlockParams block = ABCI__BLOCK_PARAMS__INIT;
    block.max_bytes = max_bytes;
    block.max_gas = max_gas;
    qof_buf params = {0};
    abci_put_message(&params, ABCI_PARAMS_BLOCK, &block.base);
    abci_chain_state_update(&c->rules.state, qof_buf_bytes(&params));
    qof_buf_free(&params);
}

static qof_hash hash_before(const chain *c, uint64_t position) {
    qof_hash hash = {0};
    for (size_t i = 0; i < position; i++)
        hash = qof_log_hash(&hash, &c->log[i]);
    return hash;
}

void chain_certify(const chain *c, qof_stretch *stretch, qof_members signers) {
    qof_certificate *certificate = &stretch->certificate;
    qof_hash hash = hash_before(c, certificate->position);
    qof_hash subject = qof_subject(certificate->position, &hash);
    certificate->signatures.signers = signers;
    QOF_EACH_MEMBER (i, signers)
        certificate->signatures.by[i] = qof_sign(&c->committee, &c->keys[i], QOF_TAG_LOG, &subject);
}

bool chain_read(void *context, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                qof_error *error) {
    (void)error;
    const chain *c = context;
    size_t end = from, every = c->committee.certify_every;
    for (size_t bytes = 0; end < c->count && end - from < max_count; end++) {
        bytes += c->log[end].size;
        if (end > from && bytes > max_bytes)
            break;
    }
    *stretch = (qof_stretch){.start = from};
    if (end == from)
        return true;
    size_t certified = QOF_MIN((end + every - 1) / every * every, c->count);
    stretch->start_hash = hash_before(c, from);
    stretch->count = end - from;
    stretch->tail = certified - end;
    stretch->entries = qof_alloc(certified - from, sizeof(qof_entry));
    memcpy(stretch->entries, c->log + from, (certified - from) * sizeof(qof_entry));
    stretch->certificate.position = certified;
    chain_certify(c, stretch, qof_only(0) | qof_only(2));
    return true;
}

txs *txs_of(const chain *c, const qof_stretch *stretch) {
    txs *block = QOF_NEW(txs);
    if (stretch->count)
        qof_envelope_encode(&c->committee, stretch, &block->at[block->count++]);
    for (size_t i = 0; i < stretch->count; i++) {
        const qof_entry *entry = &stretch->entries[i];
        if (entry->tx)
            txs_insert(block, block->count, (qof_bytes){entry->tx, entry->size});
    }
    return block;
}

txs *txs_proposed_with(chain *c, const qof_statements *quorum, size_t max_tx_bytes) {
    abci_block proposal;
    qof_error error;
    if (!abci_propose(&c->rules, &(abci_log){c, chain_read}, quorum, max_tx_bytes, &proposal, &error))
        assert_int_equal(proposal.stretch.count, 0);
    txs *block = txs_of(c, &proposal.stretch);
    abci_block_free(&proposal);
    return block;
}

txs *txs_proposed(chain *c, size_t max_tx_bytes) {
    return txs_proposed_with(c, NULL, max_tx_bytes);
}

void txs_free(txs *block) {
    for (size_t i = 0; i < block->count; i++)
        qof_buf_free(&block->at[i]);
    free(block);
}

void txs_insert(txs *block, size_t at, qof_bytes tx) {
    qof_buf copy = {0};
    qof_buf_put(&copy, tx);
    memmove(block->at + at + 1, block->at + at, (block->count++ - at) * sizeof copy);
    block->at[at] = copy;
}

void txs_remove(txs *block, size_t at) {
    qof_buf_free(&block->at[at]);
    memmove(block->at + at, block->at + at + 1, (--block->count - at) * sizeof(qof_buf));
}

size_t txs_cost(const txs *block) {
    size_t cost = 0;
    for (size_t i = 0; i < block->count; i++)
        cost += abci_field_size(ABCI_PREPARED_TXS, block->at[i].len);
    return cost;
}

void txs_read(abci_block *read, const chain *c, const txs *block) {
    qof_buf request = {0};
    for (size_t i = 0; i < block->count; i++)
        abci_put_bytes(&request, ABCI_BLOCK_TXS, qof_buf_bytes(&block->at[i]));
    abci_put_number(&request, ABCI_BLOCK_HEIGHT, c->rules.state.height + 1);
    abci_block_read(read, &c->rules, qof_buf_bytes(&request), ABCI_BLOCK_TXS);
    qof_buf_free(&request);
}

void assert_contains(const char *text, const char *part) {
    if (!strstr(text, part))
        fail_msg("\"%s\" does not contain \"%s\"", text, part);
}
