#include "tests/unit/base/checks.h"

static const qof_hash subject = {{1, 2, 3}};

static qof_signatures votes_of(const qof_committee *committee, qof_members signers) {
    qof_signatures signatures = {.signers = signers};
    QOF_EACH_MEMBER (signer, signers) {
        qof_key key = key_of(signer);
        signatures.by[signer] = qof_sign(committee, &key, QOF_TAG_VOTE, &subject);
    }
    return signatures;
}

static void a_signature_holds_for_one_signer_tag_subject_and_committee(void **state) {
    (void)state;
    qof_committee committee = committee_of(4), another = committee_of(5);
    qof_signature signature = votes_of(&committee, qof_only(2)).by[2];
    assert_true(qof_signed_by(&committee, 2, QOF_TAG_VOTE, &subject, &signature));
    assert_false(qof_signed_by(&committee, 1, QOF_TAG_VOTE, &subject, &signature));
    assert_false(qof_signed_by(&committee, QOF_MAX_MEMBERS, QOF_TAG_VOTE, &subject, &signature));
    assert_false(qof_signed_by(&committee, 2, QOF_TAG_TIMEOUT, &subject, &signature));
    assert_false(qof_signed_by(&committee, 2, QOF_TAG_VOTE, &(qof_hash){{1, 2, 4}}, &signature));
    assert_false(qof_signed_by(&another, 2, QOF_TAG_VOTE, &subject, &signature));
}

static void a_key_beyond_the_last_member_signs_nothing(void **state) {
    (void)state;
    qof_committee committee = committee_of(5);
    committee.n = 4;
    assert_true(qof_committee_seal(&committee, &(qof_error){0}));
    qof_signature signature = votes_of(&committee, qof_only(4)).by[4];
    assert_false(qof_signed_by(&committee, 4, QOF_TAG_VOTE, &subject, &signature));
}

static void a_certificate_needs_enough_members_and_no_bad_signature(void **state) {
    (void)state;
    qof_committee committee = committee_of(4);
    qof_error error;
    qof_signatures votes = votes_of(&committee, 0xd);
    assert_true(qof_signatures_verify(&committee, &votes, 3, QOF_TAG_VOTE, &subject, &error));
    assert_false(qof_signatures_verify(&committee, &votes, 4, QOF_TAG_VOTE, &subject, &error));
    assert_says(error, "3 of the 4 needed");

    votes.by[3].bytes[0] ^= 1;
    assert_false(qof_signatures_verify(&committee, &votes, 2, QOF_TAG_VOTE, &subject, &error));
    assert_says(error, "member 3's signature does not match");

    votes = votes_of(&committee, 0x13);
    assert_false(qof_signatures_verify(&committee, &votes, 2, QOF_TAG_VOTE, &subject, &error));
    assert_says(error, "signer 4 is not a member");
}

static void the_encoding_carries_the_first_and_the_last_member(void **state) {
    (void)state;
    qof_committee committee = committee_of(QOF_MAX_MEMBERS);
    qof_signatures votes = votes_of(&committee, qof_only(0) | qof_only(QOF_MAX_MEMBERS - 1)), decoded;
    qof_buf encoded = {0};
    qof_error error;
    qof_signatures_encode(&votes, &encoded);
    assert_int_equal(encoded.len, 2 * QOF_SIGNER_BYTES);
    assert_true(qof_signatures_decode(&decoded, qof_buf_bytes(&encoded), &error));
    assert_int_equal(decoded.signers, votes.signers);
    assert_true(qof_signatures_verify(&committee, &decoded, 2, QOF_TAG_VOTE, &subject, &error));
    qof_buf_free(&encoded);
}

static void assert_undecodable(uint8_t first, uint8_t second, size_t missing, const char *cause) {
    const uint8_t encoded[2][QOF_SIGNER_BYTES] = {{first}, {second}};
    qof_signatures decoded;
    qof_error error;
    assert_false(qof_signatures_decode(
        &decoded, (qof_bytes){(const uint8_t *)encoded, sizeof encoded - missing}, &error));
    assert_says(error, cause);
}

static void no_signer_can_be_encoded_twice(void **state) {
    (void)state;
    assert_undecodable(1, 1, 0, "signer 1 is repeated");
    assert_undecodable(2, 1, 0, "out of order");
    assert_undecodable(0, QOF_MAX_MEMBERS, 0, "signer 64 is not a member");
    assert_undecodable(0, 1, 1, "cut short");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_signature_holds_for_one_signer_tag_subject_and_committee),
        cmocka_unit_test(a_key_beyond_the_last_member_signs_nothing),
        cmocka_unit_test(a_certificate_needs_enough_members_and_no_bad_signature),
        cmocka_unit_test(the_encoding_carries_the_first_and_the_last_member),
        cmocka_unit_test(no_signer_can_be_encoded_twice),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
