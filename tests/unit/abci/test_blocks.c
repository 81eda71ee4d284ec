#include "tests/unit/abci/chain.h"

#include "abci/rules/codes.h"
#include "abci/rules/gas.h"
#include "abci/rules/results.h"

#define LARGE 1000000

static int set_up(void **state) {
    *state = chain_new("test", 16);
    return 0;
}

static int tear_down(void **state) {
    chain_free(*state);
    return 0;
}

/* Each of these two frees the block. This one also moves the chain past it, and returns how far. */
static size_t commit(chain *c, txs *block) {
    abci_block read = {0};
    qof_error error;
    txs_read(&read, c, block);
    if (!abci_block_acceptable(&read, &c->rules, &error))
        fail_msg("rejected: %s", error.message);
    size_t count = read.stretch.count;
    c->rules.state.position += count;
    c->rules.state.height++;
    abci_block_free(&read);
    txs_free(block);
    return count;
}

/* The honest block is read first, so that what is remembered of it is put to the test too. */
static void assert_rejected(chain *c, txs *block, const char *cause) {
    abci_block read = {0};
    qof_error error;
    txs *honest = txs_proposed(c, LARGE);
    txs_read(&read, c, honest);
    txs_read(&read, c, block);
    assert_false(abci_block_acceptable(&read, &c->rules, &error));
    assert_contains(error.message, cause);
    abci_block_free(&read);
    txs_free(honest);
    txs_free(block);
}

static qof_stretch next_stretch(chain *c, size_t count) {
    qof_stretch stretch;
    chain_read(c, c->rules.state.position, count, SIZE_MAX, &stretch, NULL);
    return stretch;
}

static txs *block_and_free(const chain *c, qof_stretch *stretch) {
    txs *block = txs_of(c, stretch);
    qof_stretch_free(stretch);
    return block;
}

static void an_empty_block_is_always_acceptable(void **state) {
    chain *c = *state;
    assert_int_equal(commit(c, txs_proposed(c, LARGE)), 0);
    chain_fill(c, 5, 10);
    assert_int_equal(commit(c, QOF_NEW(txs)), 0);
    assert_int_equal(commit(c, txs_proposed(c, LARGE)), 5);
}

static void a_block_may_end_at_any_transaction(void **state) {
    chain *c = *state;
    chain_fill(c, 55, 10);
    for (size_t count = 1; count <= 10; count++) {
        qof_stretch stretch = next_stretch(c, count);
        assert_int_equal(commit(c, block_and_free(c, &stretch)), count);
    }
}

static void no_transaction_can_be_added_dropped_swapped_or_altered(void **state) {
    chain *c = *state;
    chain_fill(c, 6, 10);
    for (size_t at = 1; at <= 6; at++) {
        txs *added = txs_proposed(c, LARGE), *dropped = txs_proposed(c, LARGE);
        txs *swapped = txs_proposed(c, LARGE), *altered = txs_proposed(c, LARGE);
        txs_insert(added, at + 1, qof_bytes_of_text("mine"));
        txs_remove(dropped, at);
        qof_buf moved = swapped->at[at];
        swapped->at[at] = swapped->at[at % 6 + 1];
        swapped->at[at % 6 + 1] = moved;
        altered->at[at].data[9] ^= 1;
        assert_rejected(c, added, "envelope");
        assert_rejected(c, dropped, "envelope");
        assert_rejected(c, swapped, "signature");
        assert_rejected(c, altered, "signature");
    }
}

static void the_envelope_must_come_first_and_once(void **state) {
    chain *c = *state;
    chain_fill(c, 3, 10);
    txs *missing = txs_proposed(c, LARGE), *late = txs_proposed(c, LARGE), *twice = txs_proposed(c, LARGE);
    txs_remove(missing, 0);
    txs_insert(late, 2, qof_buf_bytes(&late->at[0]));
    txs_remove(late, 0);
    txs_insert(twice, 1, qof_buf_bytes(&twice->at[0]));
    assert_rejected(c, missing, "does not begin with an envelope");
    assert_rejected(c, late, "does not begin with an envelope");
    assert_rejected(c, twice, "envelope");
}

static void no_bit_of_the_envelope_can_change(void **state) {
    chain *c = *state;
    chain_fill(c, 4, 10);
    qof_stretch stretch = next_stretch(c, 3);
    txs *block = block_and_free(c, &stretch);
    abci_block read = {0};
    for (size_t bit = 0; bit < 8 * block->at[0].len; bit++) {
        block->at[0].data[bit / 8] ^= (uint8_t)(1 << bit % 8);
        txs_read(&read, c, block);
        assert_true(read.unfair);
        block->at[0].data[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    abci_block_free(&read);
    assert_int_equal(commit(c, block), 3);
}

static void a_stretch_cannot_be_replayed_or_skipped(void **state) {
    chain *c = *state;
    chain_fill(c, 4, 10);
    txs *first = txs_proposed(c, LARGE);
    abci_block read = {0};
    txs_read(&read, c, first);
    commit(c, txs_proposed(c, LARGE));
    txs_read(&read, c, first);
    assert_true(read.unfair);
    abci_block_free(&read);

    chain_fill(c, 4, 10);
    assert_rejected(c, first, "begins at position 0, but the chain is at 4");
    qof_stretch ahead;
    chain_read(c, 5, 3, SIZE_MAX, &ahead, NULL);
    assert_rejected(c, block_and_free(c, &ahead), "begins at position 5, but the chain is at 4");
}

static void a_certificate_needs_enough_of_this_committee(void **state) {
    chain *c = *state;
    chain_fill(c, 4, 10);
    qof_stretch stretch = next_stretch(c, 4);
    qof_signatures *signatures = &stretch.certificate.signatures;
    signatures->by[2] = signatures->by[0];
    assert_rejected(c, txs_of(c, &stretch), "signature");

    chain *other = chain_new("another chain", 16);
    chain_fill(other, 4, 10);
    assert_rejected(c, txs_proposed(other, LARGE), "signature");
    chain_free(other);

    qof_key_from_seed(&c->keys[3], (uint8_t[32]){99});
    chain_certify(c, &stretch, qof_only(0) | qof_only(3));
    assert_rejected(c, txs_of(c, &stretch), "signature");
    chain_certify(c, &stretch, qof_only(0));
    assert_rejected(c, block_and_free(c, &stretch), "envelope");
}

/* A tiny transaction costs less in a block than its id does in the proof. */
static void blocks_keep_to_max_tx_bytes_and_the_rest_follows(void **state) {
    (void)state;
    const size_t sizes[] = {2, 31, 127, 128};
    for (size_t i = 0; i < QOF_COUNT(sizes); i++) {
        chain *c = chain_new("test", 8);
        chain_fill(c, 150, sizes[i]);
        for (size_t max = 600; max < 900; max += 23) {
            for (c->rules.state.position = 0; c->rules.state.position < c->count;) {
                txs *block = txs_proposed(c, max);
                assert_in_range(txs_cost(block), 1, max);
                commit(c, block);
            }
        }
        chain_free(c);
    }
}

static void the_last_byte_is_used(void **state) {
    chain *c = *state;
    chain_fill(c, 10, 300);
    txs *all = txs_proposed(c, LARGE);
    size_t exact = txs_cost(all);
    txs_free(all);
    assert_int_equal(commit(c, txs_proposed(c, exact - 1)), 9);
    c->rules.state.position = 0;
    assert_int_equal(commit(c, txs_proposed(c, exact)), 10);
}

/* CometBFT 0.38 leaves this much of max_bytes to the transactions of four validators. */
static size_t capacity_of(size_t max_bytes) {
    return max_bytes - 11 - 626 - 94 - MEMBERS * (109 + 2);
}

static void an_entry_that_no_block_can_hold_goes_by_id(void **state) {
    chain *c = *state;
    chain_fill(c, 1, 10);
    chain_fill(c, 1, 20000);
    chain_fill(c, 1, 10);
    chain_set_params(c, 10000, -1);
    for (size_t ran = 0; c->rules.state.position < c->count;) {
        txs *block = txs_proposed(c, capacity_of(10000));
        ran += block->count - 1;
        assert_in_range(ran, 1, 2);
        assert_int_not_equal(commit(c, block), 0);
    }
}

static void an_entry_that_fits_cannot_go_by_id(void **state) {
    chain *c = *state;
    chain_fill(c, 3, 5000);
    chain_set_params(c, 10000, -1);
    qof_stretch stretch = next_stretch(c, 2);
    stretch.entries[0].tx = NULL;
    assert_rejected(c, block_and_free(c, &stretch), "position 0 goes by id");
    /* Evidence may shrink one block. The entry waits for the next. */
    assert_int_equal(commit(c, txs_proposed(c, 3000)), 0);
    assert_int_equal(commit(c, txs_proposed(c, capacity_of(10000))), 1);
}

static void no_size_falls_between_fitting_and_going_by_id(void **state) {
    (void)state;
    for (size_t size = 1500; size < 3000; size += 37) {
        chain *c = chain_new("test", 16);
        chain_set_params(c, 4000, -1);
        chain_fill(c, 16, size);
        txs *block = txs_proposed(c, capacity_of(4000));
        assert_int_equal(block->count > 1, abci_fits_a_block(&c->rules, size));
        assert_int_not_equal(commit(c, block), 0);
        chain_free(c);
    }
}

static void a_block_ends_before_max_gas(void **state) {
    chain *c = *state;
    const uint64_t gas[] = {40000, 60000, 1, 100000, UINT64_MAX, 50000, 50000};
    for (size_t i = 0; i < QOF_COUNT(gas); i++)
        chain_append_sdk_tx(c, "sender", gas[i]);
    chain_set_params(c, -1, 100000);
    qof_stretch overfilled = next_stretch(c, 3);
    assert_rejected(c, block_and_free(c, &overfilled), "max_gas is used up before the entry at position 2");
    const size_t counts[] = {2, 1, 1, 2, 1};
    for (size_t i = 0; i < QOF_COUNT(counts); i++)
        assert_int_equal(commit(c, txs_proposed(c, LARGE)), counts[i]);
}

static void a_block_with_gas_for_many_small_entries_takes_them_all(void **state) {
    chain *c = *state;
    for (size_t i = 0; i < 1000; i++)
        chain_append_sdk_tx(c, "sender", 2000);
    chain_set_params(c, -1, 700 * 2000);
    assert_int_equal(commit(c, txs_proposed(c, LARGE)), 700);
    assert_int_equal(commit(c, txs_proposed(c, LARGE)), 300);
}

static void a_block_has_a_limit_in_entries(void **state) {
    chain *c = *state;
    qof_stretch stretch = {.count = ABCI_MAX_BLOCK_ENTRIES + 1};
    stretch.entries = qof_alloc(stretch.count, sizeof(qof_entry));
    qof_bytes tx = qof_bytes_of_text("x");
    qof_entry entry = {qof_sha256(tx), .size = 1, .tx = tx.data};
    qof_hash hash = {0};
    for (size_t i = 0; i < stretch.count; i++) {
        stretch.entries[i] = entry;
        hash = qof_log_hash(&hash, &entry);
    }
    qof_hash subject = qof_subject(stretch.count, &hash);
    stretch.certificate.signatures.signers = qof_only(0) | qof_only(1);
    QOF_EACH_MEMBER (i, stretch.certificate.signatures.signers)
        stretch.certificate.signatures.by[i] = qof_sign(&c->committee, &c->keys[i], QOF_TAG_LOG, &subject);

    qof_buf request = {0};
    abci_block block = {.stretch = stretch}, read = {0};
    abci_block_put_for_cometbft(&request, ABCI_BLOCK_TXS, &c->committee, &block);
    abci_block_read(&read, &c->rules, qof_buf_bytes(&request), ABCI_BLOCK_TXS);
    assert_true(read.unfair);
    assert_contains(read.cause.message, "262145 transactions are over the limit");
    abci_block_free(&read);
    abci_block_free(&block);
    qof_buf_free(&request);
}

static void a_chain_state_of_another_version_or_length_is_refused(void **state) {
    chain *c = *state;
    qof_buf bytes = {0};
    qof_error error;
    abci_chain_state read;
    abci_chain_state_encode(&c->rules.state, &bytes);
    assert_true(abci_chain_state_decode(&read, qof_buf_bytes(&bytes), &error));
    assert_false(abci_chain_state_decode(&read, (qof_bytes){bytes.data, bytes.len - 1}, &error));
    bytes.data[0]++;
    assert_false(abci_chain_state_decode(&read, qof_buf_bytes(&bytes), &error));
    assert_contains(error.message, "has version 2");
    bytes.data[0]--;
    qof_buf_put_u8(&bytes, 0);
    assert_false(abci_chain_state_decode(&read, qof_buf_bytes(&bytes), &error));
    assert_contains(error.message, "cannot have 43 bytes");
    qof_buf_free(&bytes);
}

static void gas_is_read_as_the_sdk_reads_it(void **state) {
    (void)state;
    /* 0xa0 0x1f is 4,000. */
    const uint8_t last_auth_info[] = {0x12, 4, 0x12, 2, 0x10, 1, 0x12, 5, 0x12, 3, 0x10, 0xa0, 0x1f};
    const uint8_t merged_fees[] = {0x12, 7, 0x12, 3, 0x10, 0xa0, 0x1f, 0x12, 0};
    const uint8_t no_fee[] = {0x0a, 1, 0};
    assert_int_equal(abci_gas_bound(QOF_BYTES_OF(last_auth_info), 9000), 4000);
    assert_int_equal(abci_gas_bound(QOF_BYTES_OF(merged_fees), 9000), 4000);
    assert_int_equal(abci_gas_bound(QOF_BYTES_OF(no_fee), 9000), ABCI_LEAST_GAS);
    assert_int_equal(abci_gas_bound(qof_bytes_of_text("key=value"), 9000), 0);
}

static void the_first_fair_block_of_a_running_chain_has_gas_for_one(void **state) {
    chain *c = *state;
    c->committee.start_height = 50;
    c->rules.state.height = 49;
    for (size_t i = 0; i < 4; i++)
        chain_append_sdk_tx(c, "sender", 80000);
    assert_int_equal(commit(c, txs_proposed(c, LARGE)), 1);
    chain_set_params(c, -1, -1);
    assert_int_equal(commit(c, txs_proposed(c, LARGE)), 3);
}

/* Answers with these codes, and returns what CometBFT would get, or NULL. */
static Abci__FinalizeBlockResponse *finalize(chain *c, txs *block, const char *codes, qof_deque *outcomes) {
    qof_buf answer = {0}, out = {0};
    abci_block read = {0};
    qof_error error;
    for (const char *code = codes; *code; code++)
        abci_put_bytes(&answer, ABCI_FINALIZED_RESULTS,
                       (qof_bytes){(uint8_t[]){8, (uint8_t)(*code - '0')}, 2});
    abci_put_bytes(&answer, ABCI_FINALIZED_APP_HASH, qof_bytes_of_text("hash"));
    txs_read(&read, c, block);
    bool put = abci_put_results(&out, &read, qof_buf_bytes(&answer), outcomes, &error);
    Abci__FinalizeBlockResponse *response =
        put ? abci__finalize_block_response__unpack(NULL, out.len, out.data) : NULL;
    qof_buf_free(&answer);
    qof_buf_free(&out);
    abci_block_free(&read);
    txs_free(block);
    return response;
}

static void assert_attribute(const Abci__Event *event, size_t index, const char *key, const char *value) {
    assert_true(qof_bytes_equal(qof_from_pb(event->attributes[index]->key), qof_bytes_of_text(key)));
    assert_true(qof_bytes_equal(qof_from_pb(event->attributes[index]->value), qof_bytes_of_text(value)));
}

static void results_gain_the_envelope_and_each_position(void **state) {
    chain *c = *state;
    chain_fill(c, 5, 10);
    c->rules.state.position = 2;
    qof_stretch stretch = next_stretch(c, 3);
    stretch.entries[0].tx = NULL;
    qof_deque outcomes = QOF_DEQUE_OF(abci_outcome);
    Abci__FinalizeBlockResponse *response = finalize(c, block_and_free(c, &stretch), "70", &outcomes);
    assert_int_equal(response->n_tx_results, 3);
    assert_int_equal(response->app_hash.len, 4);
    assert_string_equal(response->tx_results[0]->events[1]->type, "qof_skipped");
    assert_int_equal(response->tx_results[1]->code, 7);
    assert_attribute(response->tx_results[2]->events[0], 0, "position", "4");
    assert_attribute(response->tx_results[2]->events[0], 1, "set", "2");
    assert_int_equal(outcomes.count, 3);
    for (size_t i = 0; i < outcomes.count; i++)
        assert_int_equal(((abci_outcome *)qof_deque_at(&outcomes, i))->failed, i < 2);
    abci__finalize_block_response__free_unpacked(response, NULL);
    assert_null(finalize(c, txs_proposed(c, LARGE), "00", &outcomes));
    qof_deque_free(&outcomes);
}

static void nothing_of_an_unfair_block_runs(void **state) {
    chain *c = *state;
    chain_fill(c, 2, 10);
    txs *block = txs_proposed(c, LARGE);
    txs_insert(block, 1, qof_bytes_of_text("mine"));
    qof_deque outcomes = QOF_DEQUE_OF(abci_outcome);
    Abci__FinalizeBlockResponse *response = finalize(c, block, "", &outcomes);
    assert_int_equal(response->n_tx_results, 4);
    for (size_t i = 0; i < response->n_tx_results; i++)
        assert_int_equal(response->tx_results[i]->code, ABCI_CODE_UNFAIR_BLOCK);
    assert_int_equal(outcomes.count, 0);
    abci__finalize_block_response__free_unpacked(response, NULL);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(an_empty_block_is_always_acceptable),
        TEST(a_block_may_end_at_any_transaction),
        TEST(no_transaction_can_be_added_dropped_swapped_or_altered),
        TEST(the_envelope_must_come_first_and_once),
        TEST(no_bit_of_the_envelope_can_change),
        TEST(a_stretch_cannot_be_replayed_or_skipped),
        TEST(a_certificate_needs_enough_of_this_committee),
        TEST(blocks_keep_to_max_tx_bytes_and_the_rest_follows),
        TEST(the_last_byte_is_used),
        TEST(an_entry_that_no_block_can_hold_goes_by_id),
        TEST(an_entry_that_fits_cannot_go_by_id),
        TEST(no_size_falls_between_fitting_and_going_by_id),
        TEST(a_block_ends_before_max_gas),
        TEST(a_block_with_gas_for_many_small_entries_takes_them_all),
        TEST(a_block_has_a_limit_in_entries),
        TEST(a_chain_state_of_another_version_or_length_is_refused),
        TEST(gas_is_read_as_the_sdk_reads_it),
        TEST(the_first_fair_block_of_a_running_chain_has_gas_for_one),
        TEST(results_gain_the_envelope_and_each_position),
        TEST(nothing_of_an_unfair_block_runs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
