#include "tests/unit/base/checks.h"

/* Seals a committee of five with one field changed. */
#define SEAL_WITH(field, value)                                                                              \
    (changed = five, changed.field = (value), qof_committee_seal(&changed, &error))

static void any_two_quorums_share_a_correct_member(void **state) {
    (void)state;
    for (unsigned n = 1; n <= QOF_MAX_MEMBERS; n++) {
        qof_committee committee;
        qof_committee_init(&committee, n);
        assert_true(2 * qof_quorum(&committee) > n + committee.f);
        assert_true(3 * (committee.f + 1) >= n);
        unsigned next = 0;
        QOF_EACH_MEMBER (member, qof_everyone(&committee))
            assert_int_equal(member, next++);
        assert_int_equal(next, n);
    }
}

static void assert_refused(bool sealed, const qof_error *error, const char *cause) {
    assert_false(sealed);
    assert_says(*error, cause);
}

static void a_number_out_of_range_is_refused_by_name(void **state) {
    (void)state;
    qof_committee five = committee_of(5), changed;
    qof_error error;
    assert_refused(SEAL_WITH(n, 0), &error, "the number of members is 0");
    assert_refused(SEAL_WITH(n, QOF_MAX_MEMBERS + 1), &error, "the number of members is 65");
    assert_refused(SEAL_WITH(n, 3), &error, "3 members must be more than 3f");
    assert_refused(SEAL_WITH(kappa, 2), &error, "kappa is 2");
    assert_refused(SEAL_WITH(version, 0), &error, "version is 0");
    assert_refused(SEAL_WITH(version, QOF_COMMITTEE_VERSION + 1), &error, "version is");
    assert_refused(SEAL_WITH(epoch, 1), &error, "epoch is 1");
    assert_refused(SEAL_WITH(window, QOF_MIN_WINDOW - 1), &error, "window is 63");
    assert_refused(SEAL_WITH(window, QOF_MAX_WINDOW + 1), &error, "window is");
    assert_refused(SEAL_WITH(certify_every, 0), &error, "certify_every is 0");
    assert_refused(SEAL_WITH(certify_every, QOF_MAX_CERTIFY_EVERY + 1), &error, "certify_every is");
    assert_refused(SEAL_WITH(max_tx_bytes, 0), &error, "max_tx_bytes is 0");
    assert_refused(SEAL_WITH(max_tx_bytes, QOF_MAX_TX_BYTES + 1), &error, "max_tx_bytes is");
    assert_refused(SEAL_WITH(start_height, 0), &error, "start_height is 0");
    assert_refused(SEAL_WITH(chain_id[0], '\0'), &error, "chain_id");
    assert_refused(SEAL_WITH(members[3].key, five.members[1].key), &error,
                   "members 1 and 3 have the same key");
}

#define KEEPS_FINGERPRINT(field, value)                                                                      \
    (assert_true(SEAL_WITH(field, value)), qof_hash_equal(&changed.fingerprint, &five.fingerprint))

static void the_fingerprint_covers_all_but_names_and_addresses(void **state) {
    (void)state;
    qof_committee five = committee_of(5), changed;
    qof_error error;
    assert_false(KEEPS_FINGERPRINT(version, QOF_FIRST_COMMITTEE_VERSION));
    assert_false(KEEPS_FINGERPRINT(n, 4));
    assert_false(KEEPS_FINGERPRINT(f, 0));
    assert_false(KEEPS_FINGERPRINT(kappa, 1));
    assert_false(KEEPS_FINGERPRINT(window, QOF_MIN_WINDOW));
    assert_false(KEEPS_FINGERPRINT(certify_every, QOF_MAX_CERTIFY_EVERY));
    assert_false(KEEPS_FINGERPRINT(max_tx_bytes, QOF_MAX_TX_BYTES));
    assert_false(KEEPS_FINGERPRINT(start_height, 2));
    assert_false(KEEPS_FINGERPRINT(chain_id[3], 'x'));
    assert_false(KEEPS_FINGERPRINT(members[4].key, key_of(9).public_key));
    assert_true(KEEPS_FINGERPRINT(members[0].name[0], 'x'));
    assert_true(KEEPS_FINGERPRINT(members[0].p2p[0], 'x'));
    assert_true(KEEPS_FINGERPRINT(members[0].stream[0], 'x'));
}

static void a_member_is_found_by_its_key(void **state) {
    (void)state;
    qof_committee committee = committee_of(4);
    qof_key last = key_of(3), stranger = key_of(4);
    unsigned member = 0;
    assert_true(qof_committee_find(&committee, &last.public_key, &member));
    assert_int_equal(member, 3);
    assert_false(qof_committee_find(&committee, &stranger.public_key, &member));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_two_quorums_share_a_correct_member),
        cmocka_unit_test(a_number_out_of_range_is_refused_by_name),
        cmocka_unit_test(the_fingerprint_covers_all_but_names_and_addresses),
        cmocka_unit_test(a_member_is_found_by_its_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
