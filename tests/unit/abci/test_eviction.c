/* Eviction in the block rules: what is proposed, what is accepted, and which statements are chosen. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/results.h"
#include "abci/rules/statements.h"
#include "qof/node/statement.h"

#define LARGE 1000000
#define MAX_GAS 100000
#define HEIGHT 10

typedef struct fixture {
    chain *c;
    abci_statements statements;
    qof_statements quorum;
} fixture;

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->c = chain_new("test", 16);
    f->c->rules.state.height = HEIGHT;
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    abci_statements_free(&f->statements);
    chain_free(f->c);
    free(f);
    return 0;
}

/* `signer` signs, and `member` sends, that the entries marked x are refused. The marks stand `times` over. */
static bool send_signed(fixture *f, unsigned member, unsigned signer, uint64_t height, const char *marks,
                        size_t times) {
    qof_buf bitmap = {0};
    for (size_t i = 0; i < times * strlen(marks); i++) {
        if (marks[i % strlen(marks)] == 'x')
            qof_bitmap_set(&bitmap, i);
    }
    qof_statement statement = {.height = height, .bitmap = qof_buf_bytes(&bitmap)};
    qof_hash subject = qof_statement_subject(height, f->c->rules.state.position, statement.bitmap);
    statement.signature = qof_sign(&f->c->committee, &f->c->keys[signer], QOF_TAG_EVICTION, &subject);
    bool kept = abci_statements_add(&f->statements, &f->c->rules, member, &statement);
    qof_buf_free(&bitmap);
    return kept;
}

static bool send(fixture *f, unsigned member, const char *marks) {
    return send_signed(f, member, member, HEIGHT, marks, 1);
}

static void all_send(fixture *f, const char *marks, size_t times) {
    for (unsigned member = 0; member < MEMBERS; member++)
        assert_true(send_signed(f, member, member, f->c->rules.state.height, marks, times));
}

static qof_members chosen(fixture *f) {
    return abci_statements_choose(&f->statements, &f->c->rules, &f->quorum) ? f->quorum.signatures.signers
                                                                            : 0;
}

static txs *proposed(fixture *f, size_t max_tx_bytes) {
    txs *block = txs_proposed_with(f->c, chosen(f) ? &f->quorum : NULL, max_tx_bytes);
    assert_true(txs_cost(block) <= max_tx_bytes);
    return block;
}

/* Frees the block, which must be acceptable, and returns how many of its entries are evicted. */
static size_t evicted_by(fixture *f, txs *block, size_t *count) {
    abci_block read = {0};
    qof_error error;
    txs_read(&read, f->c, block);
    if (!abci_block_acceptable(&read, &f->c->rules, &error))
        fail_msg("rejected: %s", error.message);
    size_t evicted = (*count = read.stretch.count) - abci_block_app_tx_count(&read);
    abci_block_free(&read);
    txs_free(block);
    return evicted;
}

static void assert_proposes(fixture *f, size_t max_tx_bytes, size_t count, size_t evicted) {
    size_t found;
    assert_int_equal(evicted_by(f, proposed(f, max_tx_bytes), &found), evicted);
    assert_int_equal(found, count);
}

/* Frees the block. A block that is only unacceptable still runs if it is finalized. */
static void assert_unacceptable(fixture *f, txs *block, const char *cause) {
    abci_block read = {0};
    qof_error error;
    txs_read(&read, f->c, block);
    assert_false(read.unfair);
    assert_false(abci_block_acceptable(&read, &f->c->rules, &error));
    assert_contains(error.message, cause);
    abci_block_free(&read);
    txs_free(block);
}

/* A block with the chosen statements, in which the entries marked x go by id. */
static txs *block_with(fixture *f, const char *marks) {
    qof_stretch stretch;
    chain_read(f->c, 0, strlen(marks), SIZE_MAX, &stretch, NULL);
    assert_true(chosen(f));
    qof_eviction_build(&stretch.eviction, &f->quorum);
    for (size_t i = 0; marks[i]; i++)
        stretch.entries[i].tx = marks[i] == 'x' ? NULL : stretch.entries[i].tx;
    txs *block = txs_of(f->c, &stretch);
    qof_stretch_free(&stretch);
    return block;
}

/* ---- Proposing */

static void evicted_entries_take_no_gas(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, -1, MAX_GAS);
    for (size_t i = 0; i < 600; i++)
        chain_append_sdk_tx(f->c, "a", MAX_GAS);
    for (size_t i = 0; i < 3; i++)
        chain_append_sdk_tx(f->c, "b", MAX_GAS / 2);
    assert_proposes(f, LARGE, 1, 0);
    all_send(f, "x", 600);
    assert_proposes(f, LARGE, 602, 600);
}

static void evicted_entries_take_only_the_bytes_of_their_ids(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 103, 9000);
    all_send(f, "x", 100);
    assert_proposes(f, 24000, 102, 100);
}

static void a_small_block_evicts_what_it_can_and_is_never_needlessly_empty(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 64, 100);
    all_send(f, "..xx.xxx", 8);
    size_t without = 0, with = 0;
    for (size_t max = 100; max < 2500; max += 7) {
        size_t count, plain;
        evicted_by(f, txs_proposed(f->c, max), &plain);
        size_t evicted = evicted_by(f, proposed(f, max), &count);
        assert_true(evicted || count == plain);
        without += count && !evicted;
        with += evicted > 0;
    }
    assert_true(without > 0 && with > 0);
}

static void statements_about_entries_beyond_the_block_are_left_out(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, -1, MAX_GAS);
    for (size_t i = 0; i < 3; i++)
        chain_append_sdk_tx(f->c, "a", MAX_GAS);
    all_send(f, "..x", 1);
    assert_proposes(f, LARGE, 1, 0);
}

/* ---- Judging */

static void an_entry_that_one_statement_leaves_out_cannot_go_by_id(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 3, 10);
    assert_true(send(f, 0, "xx") && send(f, 1, "x.") && send(f, 2, "xx"));
    assert_proposes(f, LARGE, 3, 1);
    assert_unacceptable(f, block_with(f, "xx."), "position 1 goes by id");
}

static void an_entry_beyond_one_statement_s_bitmap_cannot_go_by_id(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 10, 10);
    assert_true(send(f, 0, "x........x") && send(f, 1, "x") && send(f, 2, "x........x"));
    assert_proposes(f, LARGE, 10, 1);
    assert_unacceptable(f, block_with(f, "x........x"), "position 9 goes by id");
}

static void a_proposer_cannot_pick_among_the_named_entries(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 3, 10);
    all_send(f, "xx", 1);
    assert_unacceptable(f, block_with(f, "x.."), "name the entry at position 1, but the block runs it");
}

static void statements_serve_one_height(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 3, 10);
    all_send(f, "x", 1);
    txs *block = proposed(f, LARGE);
    f->c->rules.state.height++;
    assert_unacceptable(f, block, "did not sign its statement for height 11");
    assert_proposes(f, LARGE, 3, 0);
}

static void an_evicted_entry_fails_and_has_an_event(void **state) {
    fixture *f = *state;
    chain_fill(f->c, 2, 10);
    all_send(f, "x", 1);
    txs *block = proposed(f, LARGE);
    abci_block read = {0};
    qof_buf answer = {0}, out = {0};
    qof_deque outcomes = QOF_DEQUE_OF(abci_outcome);
    txs_read(&read, f->c, block);
    abci_put_bytes(&answer, ABCI_FINALIZED_RESULTS, (qof_bytes){0});
    assert_true(abci_put_results(&out, &read, qof_buf_bytes(&answer), &outcomes, &(qof_error){0}));
    assert_int_equal(abci_count_bytes(qof_buf_bytes(&out), ABCI_FINALIZED_RESULTS), block->count);
    assert_true(((abci_outcome *)qof_deque_at(&outcomes, 0))->failed);
    assert_false(((abci_outcome *)qof_deque_at(&outcomes, 1))->failed);
    assert_non_null(memmem(out.data, out.len, "qof_evicted", strlen("qof_evicted")));
    qof_deque_free(&outcomes);
    qof_buf_free(&answer);
    qof_buf_free(&out);
    abci_block_free(&read);
    txs_free(block);
}

/* ---- Choosing */

static void fewer_than_a_quorum_evict_nothing(void **state) {
    fixture *f = *state;
    assert_true(send(f, 0, "x") && send(f, 3, "x"));
    assert_int_equal(chosen(f), 0);
    assert_true(send(f, 1, ".x") && send(f, 2, ""));
    assert_int_equal(chosen(f), 0);
}

static void a_member_that_names_less_is_left_out(void **state) {
    fixture *f = *state;
    assert_true(send(f, 0, "x.xxxx") && send(f, 1, "xxx") && send(f, 2, "xxx") && send(f, 3, "xxx"));
    assert_int_equal(chosen(f), 0xe);
}

/* Members 0 and 1 also refuse the cheap entry that leads. Member 3 is faulty, and names only that one. */
static void a_faulty_member_cannot_steer_the_choice_to_a_quorum_that_evicts_less(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, -1, MAX_GAS);
    chain_append_sdk_tx(f->c, "cheap", MAX_GAS / 10);
    for (int i = 0; i < 4; i++)
        chain_append_sdk_tx(f->c, "drained", MAX_GAS);
    chain_append_sdk_tx(f->c, "honest", MAX_GAS / 10);
    assert_true(send(f, 0, "xxxxx") && send(f, 1, "xxxxx") && send(f, 2, ".xxxx") && send(f, 3, "x"));
    assert_proposes(f, LARGE, 2, 1);
    abci_block block;
    assert_true(abci_statements_propose(&f->statements, &f->c->rules, &(abci_log){f->c, chain_read}, LARGE,
                                        &block, &(qof_error){0}));
    size_t count;
    assert_int_equal(evicted_by(f, txs_of(f->c, &block.stretch), &count), 4);
    assert_int_equal(count, 6);
    abci_block_free(&block);
}

static void a_statement_with_a_bad_signature_is_left_out(void **state) {
    fixture *f = *state;
    assert_true(send_signed(f, 0, 1, HEIGHT, "x", 1) && send(f, 1, "x") && send(f, 2, "x"));
    assert_int_equal(chosen(f), 0);
    assert_true(send(f, 3, "x"));
    assert_int_equal(chosen(f), 0xe);
}

static void a_bitmap_too_long_for_the_chain_s_blocks_is_left_out(void **state) {
    fixture *f = *state;
    chain_set_params(f->c, 10000, -1);
    assert_true(send_signed(f, 0, 0, HEIGHT, "x", abci_statement_span(&f->c->rules) + 8));
    assert_true(send(f, 1, "x") && send(f, 2, "x") && send(f, 3, "x"));
    assert_int_equal(chosen(f), 0xe);
}

static void only_a_member_s_first_statement_of_a_height_counts(void **state) {
    fixture *f = *state;
    all_send(f, "x", 1);
    assert_false(send(f, 0, ".x"));
    assert_int_equal(chosen(f), 0x7);
}

static void the_next_height_is_kept_and_no_other(void **state) {
    fixture *f = *state;
    all_send(f, "x", 1);
    assert_false(send_signed(f, 0, 0, HEIGHT - 1, "x", 1));
    assert_false(send_signed(f, 0, 0, HEIGHT + 2, "x", 1));
    for (unsigned member = 1; member < MEMBERS; member++)
        assert_true(send_signed(f, member, member, HEIGHT + 1, "x", 1));
    assert_int_equal(chosen(f), 0x7);
    f->c->rules.state.height++;
    assert_int_equal(chosen(f), 0xe);
    f->c->rules.state.height++;
    assert_int_equal(chosen(f), 0);
    all_send(f, "x", 1);
}

/* ---- The message */

static bool travels(qof_bytes bitmap, int extra_bytes) {
    qof_statement sent = {HEIGHT, {{7}}, bitmap}, got;
    qof_buf message = {0};
    qof_statement_encode(&sent, &message);
    qof_buf_put_u8(&message, 1);
    qof_bytes bytes = {message.data, (size_t)((int)message.len - 1 + extra_bytes)};
    assert_true(qof_is_statement(bytes));
    bool ok = qof_statement_decode(&got, bytes);
    if (ok)
        assert_true(got.height == HEIGHT && got.signature.bytes[0] == 7 &&
                    qof_bytes_equal(got.bitmap, bitmap));
    qof_buf_free(&message);
    return ok;
}

static void a_message_holds_exactly_one_valid_statement(void **state) {
    (void)state;
    uint8_t ones[QOF_MAX_BITMAP_BYTES + 1];
    memset(ones, 1, sizeof ones);
    assert_true(travels((qof_bytes){0}, 0));
    assert_true(travels((qof_bytes){ones, QOF_MAX_BITMAP_BYTES}, 0));
    assert_false(travels(QOF_BYTES_OF(ones), 0));
    assert_false(travels((qof_bytes){(const uint8_t[]){1, 0}, 2}, 0));
    assert_false(travels((qof_bytes){ones, 2}, 1));
    assert_false(travels((qof_bytes){ones, 2}, -1));
    assert_false(qof_statement_decode(&(qof_statement){0}, (qof_bytes){(const uint8_t[]){0xb2, 1, 1, 1}, 4}));
    assert_false(qof_is_statement((qof_bytes){(const uint8_t[]){0xaa, 1, 0}, 3}));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(evicted_entries_take_no_gas),
        TEST(evicted_entries_take_only_the_bytes_of_their_ids),
        TEST(a_small_block_evicts_what_it_can_and_is_never_needlessly_empty),
        TEST(statements_about_entries_beyond_the_block_are_left_out),
        TEST(an_entry_that_one_statement_leaves_out_cannot_go_by_id),
        TEST(an_entry_beyond_one_statement_s_bitmap_cannot_go_by_id),
        TEST(a_proposer_cannot_pick_among_the_named_entries),
        TEST(statements_serve_one_height),
        TEST(an_evicted_entry_fails_and_has_an_event),
        TEST(fewer_than_a_quorum_evict_nothing),
        TEST(a_member_that_names_less_is_left_out),
        TEST(a_faulty_member_cannot_steer_the_choice_to_a_quorum_that_evicts_less),
        TEST(a_statement_with_a_bad_signature_is_left_out),
        TEST(a_bitmap_too_long_for_the_chain_s_blocks_is_left_out),
        TEST(only_a_member_s_first_statement_of_a_height_counts),
        TEST(the_next_height_is_kept_and_no_other),
        TEST(a_message_holds_exactly_one_valid_statement),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
