/* kvstore, and with it what all the built-in apps share. */
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "qof/base/text.h"
#include "tests/unit/abci/damage.h"
#include "tests/unit/apps/driver.h"

static void transactions_are_read_as_cometbft_documents_them(void **state) {
    driver *d = *state;
    Abci__TxResult **results = RUN(d, "name=satoshi", "abcd", "k:v", "url=a:b=c", "none=", "=x");
    assert_string_equal(driver_query(d, "", "name"), "satoshi");
    assert_string_equal(driver_query(d, "/store", "abcd"), "abcd");
    assert_string_equal(driver_query(d, "", "k"), "v");
    assert_string_equal(driver_query(d, "", "url"), "a:b=c");
    assert_string_equal(driver_query(d, "", "none"), "");
    assert_null(driver_query(d, "", "other"));
    assert_null(driver_query(d, "", ""));
    assert_string_equal(driver_event(d, results[0]), "app key=name");
    assert_int_equal(results[5]->code, ABCI_APP_MALFORMED);
    assert_int_equal(driver_check(d, qof_bytes_of_text("=x"))->code, ABCI_APP_MALFORMED);
    assert_int_equal(driver_check(d, (qof_bytes){0})->code, ABCI_APP_MALFORMED);
    assert_int_equal(driver_check(d, qof_bytes_of_text("x=1"))->code, 0);
}

static void the_app_hash_depends_on_the_state_alone(void **state) {
    driver *d = *state;
    RUN(d, "a=1", "bc=2");
    qof_hash first = d->app_hash;
    /* Computed apart from this code, by the rule in docs/apps.md. To change it would fork a chain. */
    assert_string_equal(qof_hash_hex(&first).text,
                        "7AF6D5CF1B59FBB4E894E5500D8A799FB96E3714F371D80EF96460F35DC34DF5");
    RUN(d, NULL);
    assert_true(qof_hash_equal(&first, &d->app_hash));
    RUN(d, "a=2", "bc=1");
    assert_false(qof_hash_equal(&first, &d->app_hash));
    RUN(d, "bc=7", "bc=2", "a=1");
    assert_true(qof_hash_equal(&first, &d->app_hash));

    driver *other = driver_new("kvstore");
    RUN(other, "a=1", "b=c2");
    assert_false(qof_hash_equal(&first, &other->app_hash));
    driver_free(other);
}

static void only_what_is_committed_is_seen_and_kept(void **state) {
    driver *d = *state;
    RUN(d, "a=0");
    RUN(d, "a=1");
    qof_hash committed = d->app_hash;
    const qof_bytes next[] = {qof_bytes_of_text("a=2"), qof_bytes_of_text("b=2")};
    driver_finalize(d, next, 2);
    assert_string_equal(driver_query(d, "", "a"), "1");

    driver_restart(d);
    assert_int_equal(d->height, 2);
    assert_memory_equal(driver_info(d)->last_block_app_hash.data, &committed, sizeof committed);
    assert_string_equal(driver_query(d, "", "a"), "1");

    /* CometBFT may die before Commit, and send the block again. */
    driver_finalize(d, next, 2);
    RUN(d, NULL);
    assert_true(qof_hash_equal(&committed, &d->app_hash));
    assert_null(driver_query(d, "", "b"));
}

static void random_writes_match_a_model_across_restarts(void **state) {
    enum {
        KEYS = 3000,
        PER_BLOCK = 400
    };
    driver *d = *state;
    uint64_t seed = first_seed();
    size_t model[KEYS] = {0};
    char texts[PER_BLOCK][32];
    qof_bytes txs[PER_BLOCK];
    for (size_t written = 0; written < 20 * PER_BLOCK;) {
        for (size_t i = 0; i < PER_BLOCK; i++) {
            size_t key = random_below(&seed, KEYS);
            snprintf(texts[i], sizeof texts[i], "%zu=%zu", key, model[key] = ++written);
            txs[i] = qof_bytes_of_text(texts[i]);
        }
        driver_finalize(d, txs, PER_BLOCK);
        driver_commit(d);
        if (random_below(&seed, 4) == 0)
            driver_restart(d);
    }
    for (size_t key = 0; key < KEYS; key++) {
        snprintf(texts[0], sizeof texts[0], "%zu", key);
        const char *value = driver_query(d, "", texts[0]);
        assert_int_equal(value ? strtoull(value, NULL, 10) : 0, model[key]);
    }
}

static void a_proposal_respects_max_tx_bytes(void **state) {
    ProtobufCBinaryData tx = qof_to_pb(qof_bytes_of_text("a=1"));
    Abci__PrepareProposalRequest request = ABCI__PREPARE_PROPOSAL_REQUEST__INIT;
    request.txs = (ProtobufCBinaryData[]){tx, tx, tx};
    request.n_txs = 3;
    for (request.max_tx_bytes = 0; request.max_tx_bytes < 20; request.max_tx_bytes++)
        assert_int_equal(
            driver_call(*state, ABCI__REQUEST__VALUE_PREPARE_PROPOSAL, &request)->prepare_proposal->n_txs,
            request.max_tx_bytes / 5);
}

static void expect_exception(driver *d, Abci__Request__ValueCase method, void *message, const char *words) {
    Abci__Response *response = driver_call(d, method, message);
    assert_int_equal(response->value_case, ABCI__RESPONSE__VALUE_EXCEPTION);
    assert_says(driver_text(d, response->exception->error), words);
}

static void a_block_never_runs_twice(void **state) {
    Abci__Block block = ABCI__BLOCK__INIT;
    Abci__Empty empty = ABCI__EMPTY__INIT;
    RUN(*state, "a=1");
    block.height = 1;
    expect_exception(*state, ABCI__REQUEST__VALUE_FINALIZE_BLOCK, &block,
                     "at height 1, and cannot run block 1");
    expect_exception(*state, ABCI__REQUEST__VALUE_COMMIT, &empty, "no FinalizeBlock");
}

/* Under CometBFT's `app` mempool the fair order keeps InsertTx to itself, but passes ReapTxs on. */
static void there_is_no_mempool(void **state) {
    Abci__ReapTxsRequest reap = ABCI__REAP_TXS_REQUEST__INIT;
    Abci__InsertTxRequest insert = ABCI__INSERT_TX_REQUEST__INIT;
    Abci__Response *response = driver_call(*state, ABCI__REQUEST__VALUE_REAP_TXS, &reap);
    assert_int_equal(response->value_case, ABCI__RESPONSE__VALUE_REAP_TXS);
    assert_int_equal(response->reap_txs->n_txs, 0);
    expect_exception(*state, ABCI__REQUEST__VALUE_INSERT_TX, &insert, "use --order fair");
}

static void a_failed_write_is_an_exception_and_loses_nothing(void **state) {
    static uint8_t large[1024 * 1024];
    driver *d = *state;
    Abci__Empty empty = ABCI__EMPTY__INIT;
    struct rlimit before;
    RUN(d, "a=1");
    driver_finalize(d, &QOF_BYTES_OF(large), 1);
    signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){sizeof large, before.rlim_max}), 0);
    Abci__Response *response = driver_call(d, ABCI__REQUEST__VALUE_COMMIT, &empty);
    setrlimit(RLIMIT_FSIZE, &before);
    assert_int_equal(response->value_case, ABCI__RESPONSE__VALUE_EXCEPTION);
    assert_says(driver_text(d, response->exception->error), d->folder);
    driver_restart(d);
    assert_int_equal(d->height, 1);
    assert_string_equal(driver_query(d, "", "a"), "1");
}

static void another_apps_state_is_refused(void **state) {
    driver *d = *state;
    driver_stop(d);
    d->name = "dex";
    assert_false(driver_start(d));
    assert_says(d->error.message, "holds the state of kvstore, not of dex");
}

static void a_damaged_state_is_refused(void **state) {
    driver *d = *state;
    RUN(d, "key=precious");
    driver_stop(d);
    char *path = qof_format("%s/data.mdb", d->folder);
    qof_buf bytes = {0};
    assert_true(qof_bytes_read(path, QOF_MIB, &bytes, &d->error));
    for (uint8_t *at; (at = memmem(bytes.data, bytes.len, "precious", strlen("precious")));)
        *at = 'P';
    for (size_t len = bytes.len; len >= bytes.len / 2; len /= 2) {
        FILE *file = fopen(path, "wb");
        assert_int_equal(fwrite(bytes.data, 1, len, file), len);
        assert_int_equal(fclose(file), 0);
        assert_false(driver_start(d));
        assert_int_equal(d->error.code, QOF_DAMAGED);
    }
    qof_buf_free(&bytes);
    free(path);
}

static bool is_refused_or_works(void *context) {
    driver *d = context;
    if (!driver_start(d)) {
        assert_says(d->error.message, d->folder);
        return true;
    }
    assert_int_equal(d->height, 2);
    assert_string_equal(driver_query(d, "", "key"), "newer");
    RUN(d, "key=newest");
    driver_stop(d);
    return false;
}

static void damaged_pages_are_refused_by_name_and_never_crash(void **state) {
    driver *d = *state;
    RUN(d, "key=older");
    RUN(d, "key=newer");
    driver_stop(d);
    try_damage(d->folder, is_refused_or_works, d);
}

static int set_up(void **state) {
    *state = driver_new("kvstore");
    return 0;
}

static int tear_down(void **state) {
    driver_free(*state);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(transactions_are_read_as_cometbft_documents_them, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_app_hash_depends_on_the_state_alone, set_up, tear_down),
        cmocka_unit_test_setup_teardown(only_what_is_committed_is_seen_and_kept, set_up, tear_down),
        cmocka_unit_test_setup_teardown(random_writes_match_a_model_across_restarts, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_proposal_respects_max_tx_bytes, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_block_never_runs_twice, set_up, tear_down),
        cmocka_unit_test_setup_teardown(there_is_no_mempool, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_failed_write_is_an_exception_and_loses_nothing, set_up, tear_down),
        cmocka_unit_test_setup_teardown(another_apps_state_is_refused, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_damaged_state_is_refused, set_up, tear_down),
        cmocka_unit_test_setup_teardown(damaged_pages_are_refused_by_name_and_never_crash, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
