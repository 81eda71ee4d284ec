#include "qof/proof/envelope.h"

#include "tests/unit/verify/checks.h"

typedef struct block {
    qof_buf envelope;
    qof_bytes txs[1024];
    size_t count;
} block;

static void build(block *b, const qof_committee *committee, const qof_stretch *stretch) {
    b->envelope.len = 0;
    qof_envelope_encode(committee, stretch, &b->envelope);
    b->txs[0] = qof_buf_bytes(&b->envelope);
    b->count = 1;
    for (size_t i = 0; i < stretch->count; i++) {
        if (stretch->entries[i].tx)
            b->txs[b->count++] = (qof_bytes){stretch->entries[i].tx, stretch->entries[i].size};
    }
}

static size_t cost(const block *b) {
    size_t total = 0;
    for (size_t i = 0; i < b->count; i++)
        total += qof_block_cost(b->txs[i].len);
    return total;
}

static bool passes(const qof_committee *committee, const block *b, qof_error *error) {
    qof_stretch stretch;
    bool ok = qof_envelope_decode(committee, b->txs, b->count, &stretch, error) &&
              qof_stretch_verify(committee, &stretch, NULL, error);
    qof_stretch_free(&stretch);
    return ok;
}

static sample_log *random_log(uint64_t *seed, size_t count, size_t largest) {
    static const uint8_t filler[20000];
    static const uint64_t steps[] = {0, 1, 1, 1, 1, 2, 300, UINT64_C(1) << 50};
    sample_log *log =
        sample_new("random", 1 + (unsigned)random_below(seed, 7), 1 + (uint32_t)random_below(seed, 150));
    for (uint64_t set = 0; log->count < count;) {
        set += steps[random_below(seed, QOF_COUNT(steps))];
        sample_add(log, set, (qof_bytes){filler, 1 + random_below(seed, largest)});
    }
    return log;
}

static void a_block_gives_back_its_stretch_and_has_the_predicted_size(void **state) {
    (void)state;
    uint64_t seed = first_seed();
    block b = {0};
    for (int round = 0; round < 100; round++) {
        sample_log *log = random_log(&seed, 400, 300);
        size_t start = random_below(&seed, log->count);
        qof_stretch sent = sample_stretch(log, start, 1 + random_below(&seed, log->count - start));
        for (size_t i = 0; i < sent.count; i++)
            sent.entries[i].tx = random_below(&seed, 10) ? sent.entries[i].tx : NULL;
        build(&b, &log->committee, &sent);
        assert_true(qof_is_envelope(b.txs[0]));
        assert_int_equal(qof_block_size(&log->committee, &sent), cost(&b));

        qof_stretch got;
        qof_error error;
        assert_true(qof_envelope_decode(&log->committee, b.txs, b.count, &got, &error));
        assert_same_stretch(&sent, &got);
        assert_true(qof_stretch_verify(&log->committee, &got, NULL, &error));
        qof_stretch_free(&got);
        qof_stretch_free(&sent);
        sample_free(log);
    }
    qof_buf_free(&b.envelope);
}

static size_t size_of(const sample_log *log, size_t count) {
    qof_stretch stretch = sample_stretch(log, 0, count);
    size_t size = qof_block_size(&log->committee, &stretch);
    qof_stretch_free(&stretch);
    return size;
}

static size_t propose(const sample_log *log, size_t max_bytes) {
    size_t count = log->count;
    for (int answers = 1;; answers++) {
        assert_in_range(answers, 1, 4);
        qof_stretch stretch = sample_stretch(log, 0, count);
        size_t fits = qof_block_fit(&log->committee, &stretch, max_bytes);
        qof_stretch_free(&stretch);
        if (fits == count || fits == 0)
            return fits;
        assert_true(fits < count);
        count = fits;
    }
}

static void a_fitted_block_is_never_too_large_nor_needlessly_empty(void **state) {
    (void)state;
    static const size_t largest[] = {1, 40, 300, 20000};
    uint64_t seed = first_seed();
    for (size_t round = 0; round < 400; round++) {
        sample_log *log = random_log(&seed, 300, largest[round % QOF_COUNT(largest)]);
        size_t max_bytes = random_below(&seed, size_of(log, log->count) + 3000);
        size_t count = propose(log, max_bytes);
        if (count == 0)
            assert_true(size_of(log, 1) > max_bytes);
        else
            assert_true(size_of(log, count) <= max_bytes);
        sample_free(log);
    }
}

static void a_block_is_filled_to_the_byte(void **state) {
    (void)state;
    static const uint8_t tx[256];
    sample_log *log = sample_new("full", 4, 16);
    while (log->count < 200)
        sample_add(log, log->count, QOF_BYTES_OF(tx));
    for (size_t count = 1; count < 100; count++) {
        size_t exact = size_of(log, count);
        assert_int_equal(propose(log, exact), count);
        assert_true(propose(log, exact - 1) < count);
    }
    sample_free(log);
}

static void no_envelope_of_one_entry_exceeds_the_worst_case(void **state) {
    (void)state;
    sample_log *log = sample_new("worst", QOF_MAX_MEMBERS, 200);
    qof_entry entries[200];
    uint64_t set = 0;
    for (size_t i = 0; i < QOF_COUNT(entries); i++)
        entries[i] = (qof_entry){.set = set += (UINT64_C(1) << 56) + i, .size = log->committee.max_tx_bytes};
    qof_stretch worst = {.start = UINT64_MAX - 200, .entries = entries, .count = 1, .tail = 199};
    worst.certificate.signatures.signers = UINT64_MAX;
    size_t bound = qof_envelope_max_cost(&log->committee);
    /* The bound allows each step ten bytes, and only one of them can need that many. */
    assert_in_range(qof_block_size(&log->committee, &worst), bound - QOF_COUNT(entries), bound);
    sample_free(log);
}

/* Validators judge by this figure whether an entry may go by id, so it is the same in every release. */
static void the_worst_case_of_the_default_committee_is_fixed(void **state) {
    (void)state;
    sample_log *log = sample_new("default", 4, 128);
    assert_int_equal(qof_envelope_max_cost(&log->committee), 6078);
    sample_free(log);
}

/* No prefix fits under this certificate, as each id is larger than its transaction. */
static void the_first_entry_is_tried_alone_since_it_may_have_a_nearer_certificate(void **state) {
    (void)state;
    static const uint8_t tx[250];
    sample_log *log = sample_new("tiny", 4, 16);
    while (log->count < 5)
        sample_add(log, log->count, (qof_bytes){tx, log->count ? 1 : sizeof tx});
    qof_stretch stretch = sample_stretch(log, 1, 3);
    qof_stretch within_the_log = stretch;
    within_the_log.entries = log->entries + 1;
    size_t size = qof_block_size(&log->committee, &stretch);
    assert_int_equal(qof_block_fit(&log->committee, &within_the_log, size - 1), 1);
    qof_stretch_free(&stretch);
    sample_free(log);
}

typedef struct fixture {
    sample_log *log;
    qof_stretch stretch;
    block block;
    qof_error error;
} fixture;

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    f->log = sample_documented();
    f->stretch = sample_stretch(f->log, 1, 5);
    f->stretch.entries[3].tx = NULL;
    build(&f->block, &f->log->committee, &f->stretch);
    return passes(&f->log->committee, &f->block, &f->error) ? 0 : -1;
}

static int tear_down(void **state) {
    fixture *f = *state;
    qof_buf_free(&f->block.envelope);
    qof_stretch_free(&f->stretch);
    sample_free(f->log);
    free(f);
    return 0;
}

static void expect_refusal(fixture *f, const char *words) {
    assert_false(passes(&f->log->committee, &f->block, &f->error));
    assert_says(f->error.message, words);
    build(&f->block, &f->log->committee, &f->stretch);
}

static void no_bit_can_change_and_nothing_can_be_cut_off(void **state) {
    fixture *f = *state;
    for (size_t i = 0; i < f->block.envelope.len; i++) {
        for (unsigned bit = 0; bit < 8; bit++) {
            f->block.envelope.data[i] ^= (uint8_t)(1U << bit);
            expect_refusal(f, "");
        }
        f->block.txs[0].len = i;
        expect_refusal(f, "envelope");
    }
}

static void the_transactions_cannot_change(void **state) {
    fixture *f = *state;
    qof_bytes *txs = f->block.txs;
    f->block.count--;
    expect_refusal(f, "it is for 4 transactions, but 3 follow it");
    txs[f->block.count++] = txs[1];
    expect_refusal(f, "it is for 4 transactions, but 5 follow it");
    txs[1] = txs[2];
    txs[2] = qof_bytes_of_text("b=2");
    expect_refusal(f, "signature does not match");
    txs[2].len = 0;
    expect_refusal(f, "position 2: the transaction has 0 bytes");
    txs[0] = txs[1];
    txs[1] = qof_buf_bytes(&f->block.envelope);
    expect_refusal(f, "does not begin with an envelope");
}

/* Puts other bytes in the place of some of the outline's, and mends the frame's length. */
static void splice(fixture *f, size_t at, size_t removed, qof_bytes added) {
    const size_t frame = 5;
    const size_t outline = frame + 2 + strlen("qof");
    qof_buf old = f->block.envelope;
    qof_buf *envelope = &f->block.envelope;
    *envelope = (qof_buf){0};
    qof_buf_put(envelope, (qof_bytes){old.data, frame});
    qof_buf_put_varint(envelope, old.len - frame - 2 - removed + added.len);
    qof_buf_put(envelope, (qof_bytes){old.data + frame + 2, strlen("qof") + at});
    qof_buf_put(envelope, added);
    qof_buf_put(envelope, (qof_bytes){old.data + outline + at + removed, old.len - outline - at - removed});
    f->block.txs[0] = qof_buf_bytes(envelope);
    qof_buf_free(&old);
}

#define BYTES(...) ((qof_bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})

static void a_stretch_has_no_second_encoding(void **state) {
    fixture *f = *state;
    const size_t runs = 1 + 1 + sizeof(qof_hash) + 3; /* (1, 1) (0, 1) (2, 1) (1, 4) */
    splice(f, runs + 6, 2, BYTES(1, 4));
    assert_true(passes(&f->log->committee, &f->block, &f->error));
    splice(f, runs + 6, 2, BYTES(1, 1, 1, 3));
    expect_refusal(f, "shortest form");
    splice(f, 1, 1, BYTES(0x81, 0x00));
    expect_refusal(f, "shortest form");
    splice(f, runs, 0, BYTES(7, 0));
    expect_refusal(f, "sets do not match");
    splice(f, 0, 1, BYTES(2));
    expect_refusal(f, "version 2");
}

static void exactly_f_plus_one_members_sign(void **state) {
    fixture *f = *state;
    qof_signatures *signatures = &f->stretch.certificate.signatures;
    size_t len = f->block.envelope.len;
    sample_sign(f->log, 0xf, &f->stretch.certificate);
    build(&f->block, &f->log->committee, &f->stretch);
    assert_int_equal(f->block.envelope.len, len);

    uint8_t third[QOF_SIGNER_BYTES] = {2};
    memcpy(third + 1, &signatures->by[2], sizeof(qof_signature));
    splice(f, len - 10, 0, QOF_BYTES_OF(third));
    expect_refusal(f, "too many signers");
    signatures->signers = 0x8;
    build(&f->block, &f->log->committee, &f->stretch);
    expect_refusal(f, "too few signers");
}

static void a_tail_may_not_pass_a_certificate_that_must_exist(void **state) {
    fixture *f = *state;
    f->stretch.tail += 2;
    f->stretch.count -= 2;
    build(&f->block, &f->log->committee, &f->stretch);
    expect_refusal(f, "its tail has 4 entries");
}

static void ordinary_transactions_are_not_envelopes(void **state) {
    (void)state;
    assert_false(qof_is_envelope((qof_bytes){0}));
    assert_false(qof_is_envelope(qof_bytes_of_text("qof=1")));
    assert_false(qof_is_envelope(BYTES(0x0a, 0x00, 0x12, 0x02, 0x12, 0x00, 0x1a, 3, 'q', 'o', 'f')));
    assert_false(qof_is_envelope(BYTES(0x12, 0x02, 0x12, 0x00, 0x1a, 3, 's', 'i', 'g')));
    assert_true(qof_is_envelope(BYTES(0x12, 0x02, 0x12, 0x00, 0x1a, 4, 'q', 'o', 'f', 9)));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_block_gives_back_its_stretch_and_has_the_predicted_size),
        cmocka_unit_test(a_fitted_block_is_never_too_large_nor_needlessly_empty),
        cmocka_unit_test(a_block_is_filled_to_the_byte),
        cmocka_unit_test(no_envelope_of_one_entry_exceeds_the_worst_case),
        cmocka_unit_test(the_worst_case_of_the_default_committee_is_fixed),
        cmocka_unit_test(the_first_entry_is_tried_alone_since_it_may_have_a_nearer_certificate),
        cmocka_unit_test(ordinary_transactions_are_not_envelopes),
        cmocka_unit_test_setup_teardown(no_bit_can_change_and_nothing_can_be_cut_off, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_transactions_cannot_change, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_stretch_has_no_second_encoding, set_up, tear_down),
        cmocka_unit_test_setup_teardown(exactly_f_plus_one_members_sign, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_tail_may_not_pass_a_certificate_that_must_exist, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
