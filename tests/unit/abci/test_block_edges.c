/* Blocks at the edges of the rules: one read after another, the largest, the empty one, and a failing log. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/results.h"
#include "abci/rules/statements.h"
#include "qof/proof/envelope.h"

#define LARGE 1000000

typedef struct fixture {
    chain *c;
    abci_block block;
    abci_statements statements;
    qof_buf out;
    qof_error error;
    size_t most_asked; /* the largest max_count that the log was asked for */
} fixture;

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->c = chain_new("test", 16);
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    abci_block_free(&f->block);
    abci_statements_free(&f->statements);
    qof_buf_free(&f->out);
    chain_free(f->c);
    free(f);
    return 0;
}

/* Reads the transactions over the fixture's block, and frees them. */
static bool is_fair(fixture *f, txs *block) {
    txs_read(&f->block, f->c, block);
    txs_free(block);
    return !f->block.unfair;
}

/* ---- A verdict must not depend on which block a validator read before */

static void an_empty_block_is_not_taken_for_the_one_before(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 3, 10);
    assert_true(is_fair(f, txs_proposed(f->c, LARGE)));
    assert_true(is_fair(f, QOF_NEW(txs)));
    assert_int_equal(f->block.stretch.count, 0);
}

static void a_block_that_lacks_a_repeated_transaction_is_not_taken_for_the_whole(void **state) {
    fixture *f = *state;
    for (size_t i = 0; i < 2; i++)
        chain_append(f->c, qof_bytes_of_text("same"));
    assert_true(is_fair(f, txs_proposed(f->c, LARGE)));
    txs *shorter = txs_proposed(f->c, LARGE);
    txs_remove(shorter, 2);
    assert_false(is_fair(f, shorter));
}

static void a_block_that_came_too_early_is_fair_at_its_position(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 5, 10);
    f->c->rules.state.position = 2;
    txs *early = txs_proposed(f->c, LARGE), *again = txs_proposed(f->c, LARGE);
    f->c->rules.state.position = 0;
    assert_false(is_fair(f, early));
    assert_int_equal(abci_block_app_tx_count(&f->block), 0);
    f->c->rules.state.position = 2;
    assert_true(is_fair(f, again));
}

/* With the fingerprint changed, a second check of the signatures would fail. */
static void the_same_block_is_proved_only_once(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 3, 10);
    txs *again = txs_proposed(f->c, LARGE);
    assert_true(is_fair(f, txs_proposed(f->c, LARGE)));
    f->c->committee.fingerprint.bytes[0] ^= 1;
    assert_true(is_fair(f, again));
}

static void the_limit_in_entries_leaves_out_the_envelope(void **state) {
    fixture *f = *state;
    for (size_t i = 0; i < 1 + ABCI_MAX_BLOCK_ENTRIES; i++)
        abci_put_bytes(&f->out, ABCI_BLOCK_TXS, qof_bytes_of_text("x"));
    abci_block_read(&f->block, &f->c->rules, qof_buf_bytes(&f->out), ABCI_BLOCK_TXS);
    assert_contains(f->block.cause.message, "does not begin with an envelope");
}

/* ---- What CometBFT and the app are given */

static void an_empty_block_has_no_envelope_and_no_result(void **state) {
    fixture *f = *state;
    abci_block_put_for_cometbft(&f->out, ABCI_PREPARED_TXS, &f->c->committee, &f->block);
    assert_true(abci_put_results(&f->out, &f->block, (qof_bytes){0}, &QOF_DEQUE_OF(abci_outcome), &f->error));
    assert_int_equal(f->out.len, 0);
}

static size_t times_in(const qof_buf *bytes, const char *text) {
    size_t count = 0, len = strlen(text);
    for (size_t i = 0; i + len <= bytes->len; i++)
        count += memcmp(bytes->data + i, text, len) == 0;
    return count;
}

static void only_an_evicted_entry_is_left_out_and_reported_by_its_hash(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 2, 10);
    const uint8_t first = 1;
    qof_statements quorum = {.signatures.signers = 0x7};
    QOF_EACH_MEMBER (member, quorum.signatures.signers)
        quorum.bitmaps[member] = QOF_BYTES_OF(first);
    assert_true(
        abci_propose(&f->c->rules, &(abci_log){f->c, chain_read}, &quorum, LARGE, &f->block, &f->error));
    abci_block_put_for_cometbft(&f->out, ABCI_BLOCK_TXS, &f->c->committee, &f->block);
    abci_block_free(&f->block);
    abci_block_read(&f->block, &f->c->rules, qof_buf_bytes(&f->out), ABCI_BLOCK_TXS);
    assert_false(f->block.unfair);
    assert_int_equal(f->block.tx_count, 2);

    const uint8_t one_result[] = {ABCI_FINALIZED_RESULTS << 3 | PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED, 0};
    qof_deque outcomes = QOF_DEQUE_OF(abci_outcome);
    f->out.len = 0;
    assert_true(abci_put_results(&f->out, &f->block, QOF_BYTES_OF(one_result), &outcomes, &f->error));
    assert_int_equal(times_in(&f->out, qof_hash_hex(&f->c->log[0].id).text), 1);
    assert_int_equal(times_in(&f->out, "qof_skipped"), 0);
    qof_deque_free(&outcomes);
}

/* ---- Proposing */

static void an_oversized_entry_runs_if_this_block_is_sure_to_hold_it(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 1, 20000);
    chain_set_params(f->c, 10000, -1);
    size_t needed = qof_envelope_max_cost(&f->c->committee) + qof_block_cost(20000);
    for (size_t offered = needed - 1; offered <= needed; offered++) {
        assert_true(is_fair(f, txs_proposed(f->c, offered)));
        assert_int_equal(abci_block_app_tx_count(&f->block), offered == needed);
    }
}

static bool read_nothing(void *context, uint64_t from, size_t max_count, size_t max_bytes,
                         qof_stretch *stretch, qof_error *error) {
    (void)context, (void)from, (void)max_count, (void)max_bytes;
    *stretch = (qof_stretch){0};
    return qof_fail(error, QOF_SYSTEM, "the disk has failed");
}

static void a_log_that_cannot_be_read_is_not_taken_for_an_empty_one(void **state) {
    fixture *f = *state;
    assert_false(abci_propose(&f->c->rules, &(abci_log){f, read_nothing}, NULL, LARGE, &f->block, &f->error));
    assert_contains(f->error.message, "the disk has failed");
}

/* An endless log of the chain's first entry, with a certificate that nobody has signed at each position. */
static bool read_endless(void *context, uint64_t from, size_t max_count, size_t max_bytes,
                         qof_stretch *stretch, qof_error *error) {
    (void)error;
    fixture *f = context;
    size_t count = QOF_MIN(max_count, max_bytes / f->c->log[0].size);
    f->most_asked = QOF_MAX(f->most_asked, max_count);
    *stretch = (qof_stretch){.start = from, .entries = qof_alloc(count, sizeof(qof_entry)), .count = count};
    for (size_t i = 0; i < count; i++)
        stretch->entries[i] = f->c->log[0];
    return true;
}

static void the_most_entries_with_gas_must_still_fit_in_bytes(void **state) {
    fixture *f = *state;
    const size_t max_bytes = 3 * ABCI_MAX_BLOCK_ENTRIES;
    chain_append(f->c, qof_bytes_of_text("x"));
    chain_set_params(f->c, -1, 100000);
    assert_true(
        abci_propose(&f->c->rules, &(abci_log){f, read_endless}, NULL, max_bytes, &f->block, &f->error));
    assert_in_range(qof_block_size(&f->c->committee, &f->block.stretch), max_bytes - 2, max_bytes);
}

static void a_block_that_gas_ends_early_does_not_read_the_whole_backlog(void **state) {
    fixture *f = *state;
    chain_append_sdk_tx(f->c, "sender", 50000);
    chain_set_params(f->c, -1, 100000);
    assert_true(abci_propose(&f->c->rules, &(abci_log){f, read_endless}, NULL, LARGE, &f->block, &f->error));
    assert_int_equal(f->block.stretch.count, 2);
    assert_in_range(f->most_asked, 2, 1000);
}

/* The member states that the entries from `first` to `last` are refused. */
static void refuse(fixture *f, unsigned member, size_t first, size_t last) {
    f->out.len = 0;
    for (size_t i = first; i <= last; i++)
        qof_bitmap_set(&f->out, i);
    qof_statement statement = {.bitmap = qof_buf_bytes(&f->out)};
    qof_hash subject = qof_statement_subject(0, 0, statement.bitmap);
    statement.signature = qof_sign(&f->c->committee, &f->c->keys[member], QOF_TAG_EVICTION, &subject);
    assert_true(abci_statements_add(&f->statements, &f->c->rules, member, &statement));
}

static void a_statement_may_name_the_last_entry_of_its_span(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, 10000, -1);
    size_t last = abci_statement_span(&f->c->rules) - 1;
    for (unsigned member = 0; member < MEMBERS; member++)
        refuse(f, member, last, last);
    assert_true(abci_statements_choose(&f->statements, &f->c->rules, &(qof_statements){0}));
}

static bool proposes(fixture *f, abci_log log) {
    abci_block_free(&f->block);
    return abci_statements_propose(&f->statements, &f->c->rules, &log, LARGE, &f->block, &f->error);
}

static void a_proposer_uses_no_statements_until_it_has_a_quorum_and_then_the_best(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, -1, 100000);
    for (size_t i = 0; i < 5; i++)
        chain_append_sdk_tx(f->c, "sender", 100000);
    refuse(f, 0, 0, 2);
    refuse(f, 1, 0, 3);
    assert_false(proposes(f, (abci_log){f, read_nothing}));
    assert_true(proposes(f, (abci_log){f->c, chain_read}));
    assert_int_equal(f->block.stretch.count, 1);

    /* Members 1 to 3 are a quorum too, for an entry that the block would not reach. */
    refuse(f, 2, 0, 3);
    refuse(f, 3, 3, 3);
    assert_false(proposes(f, (abci_log){f, read_nothing}));
    assert_true(proposes(f, (abci_log){f->c, chain_read}));
    assert_int_equal(f->block.stretch.count, 4);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(an_empty_block_is_not_taken_for_the_one_before),
        TEST(a_block_that_lacks_a_repeated_transaction_is_not_taken_for_the_whole),
        TEST(a_block_that_came_too_early_is_fair_at_its_position),
        TEST(the_same_block_is_proved_only_once),
        TEST(the_limit_in_entries_leaves_out_the_envelope),
        TEST(an_empty_block_has_no_envelope_and_no_result),
        TEST(only_an_evicted_entry_is_left_out_and_reported_by_its_hash),
        TEST(an_oversized_entry_runs_if_this_block_is_sure_to_hold_it),
        TEST(a_log_that_cannot_be_read_is_not_taken_for_an_empty_one),
        TEST(the_most_entries_with_gas_must_still_fit_in_bytes),
        TEST(a_block_that_gas_ends_early_does_not_read_the_whole_backlog),
        TEST(a_statement_may_name_the_last_entry_of_its_span),
        TEST(a_proposer_uses_no_statements_until_it_has_a_quorum_and_then_the_best),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
