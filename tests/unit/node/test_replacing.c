/* A node ends its core and runs another, with real stores and links. */
#include "tests/unit/net/loop.h"

#include <ftw.h>
#include <stdio.h>

#include "qof/node/node.h"

typedef struct fixture {
    char folder[32], p2p[64], stores[2][64];
    qof_key keys[2];
    qof_committee stalled, alone; /* the first lacks its other member, so it orders nothing */
    struct ev_loop *loop;
    qof_node *node;
    qof_buf handed_over;
} fixture;

static void make_committee(fixture *f, qof_committee *committee, unsigned n) {
    qof_error error;
    qof_committee_init(committee, n);
    snprintf(committee->chain_id, sizeof committee->chain_id, "test");
    for (unsigned i = 0; i < n; i++) {
        committee->members[i].key = f->keys[i].public_key;
        snprintf(committee->members[i].p2p, sizeof committee->members[i].p2p, "unix://%s/p2p%u", f->folder,
                 i);
    }
    assert_true(qof_committee_seal(committee, &error));
}

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    snprintf(f->folder, sizeof f->folder, "/tmp/qof-node-XXXXXX");
    assert_non_null(mkdtemp(f->folder));
    snprintf(f->p2p, sizeof f->p2p, "unix://%s/p2p0", f->folder);
    for (unsigned i = 0; i < 2; i++) {
        qof_key_from_seed(&f->keys[i], (uint8_t[32]){(uint8_t)i});
        snprintf(f->stores[i], sizeof f->stores[i], "%s/store%u", f->folder, i);
    }
    make_committee(f, &f->stalled, 2);
    make_committee(f, &f->alone, 1);
    f->loop = ev_loop_new(0);
    qof_error error;
    f->node = qof_node_open(&(qof_node_config){.loop = f->loop,
                                               .committee = &f->stalled,
                                               .limits = qof_default_limits(),
                                               .key = &f->keys[0],
                                               .store_path = f->stores[0],
                                               .p2p = f->p2p},
                            &error);
    assert_non_null(f->node);
    return 0;
}

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static int tear_down(void **state) {
    fixture *f = *state;
    qof_node_close(f->node);
    ev_loop_destroy(f->loop);
    int status = nftw(f->folder, remove_file, 4, FTW_DEPTH | FTW_PHYS);
    qof_buf_free(&f->handed_over);
    free(f);
    return status;
}

static qof_admission submit(fixture *f, const char *tx) {
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    return qof_node_submit(f->node, &id, qof_bytes_of_text(tx), QOF_WITHIN_LIMITS);
}

static qof_tx_status lookup(const fixture *f, const char *tx) {
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    return qof_node_lookup(f->node, &id);
}

static void hand_over(void *context, const qof_hash *id, qof_bytes tx, bool passed) {
    fixture *f = context;
    assert_true(passed);
    qof_buf_printf(&f->handed_over, "%.*s%s ", (int)tx.len, (const char *)tx.data,
                   qof_node_submit(f->node, id, tx, QOF_WITHIN_LIMITS) == QOF_ADMITTED ? "" : "(known)");
}

/* "listed" is in a batch whose sync has begun, and "queued" has only its place. */
static void replace_in_mid_sync(fixture *f, const qof_committee *committee, const char *store) {
    assert_int_equal(submit(f, "listed"), QOF_ADMITTED);
    ev_run(f->loop, EVRUN_NOWAIT);
    assert_int_equal(submit(f, "queued"), QOF_ADMITTED);
    qof_node_replace_core(f->node, &(qof_successor){committee, store, hand_over, f});
    assert_int_equal(submit(f, "late"), QOF_REFUSED_NOT_READY);
    RUN_UNTIL(f->loop, f->handed_over.len || qof_node_failure(f->node));
}

static void another_committee_gets_what_was_pending_in_its_order(void **state) {
    fixture *f = *state;
    replace_in_mid_sync(f, &f->alone, f->stores[1]);
    assert_string_equal(f->handed_over.data, "listed queued ");
    assert_ptr_equal(qof_node_committee(f->node), &f->alone);
    RUN_UNTIL(f->loop, lookup(f, "queued").state == QOF_TX_COMMITTED);
    assert_int_equal(lookup(f, "queued").position, 1);
}

static void all_that_the_old_core_wrote_is_durable(void **state) {
    fixture *f = *state;
    replace_in_mid_sync(f, &f->stalled, f->stores[0]);
    assert_string_equal(f->handed_over.data, "listed(known) queued ");
}

static void a_successor_that_cannot_open_fails_the_node(void **state) {
    fixture *f = *state;
    replace_in_mid_sync(f, &f->alone, f->stores[0]);
    assert_non_null(qof_node_failure(f->node));
    assert_mentions(qof_node_failure(f->node)->message, "another committee");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(another_committee_gets_what_was_pending_in_its_order, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(all_that_the_old_core_wrote_is_durable, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_successor_that_cannot_open_fails_the_node, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
