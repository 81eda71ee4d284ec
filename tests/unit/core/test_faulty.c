/* Member 3 is faulty, and the test plays it. The other three must still get the whole log. */
#include "tests/unit/core/stage.h"

#include "qof/core/io/records.h"

#define CORRECT (EVERYONE & ~qof_only(3))

static void begin(stage *s) {
    s->played = qof_only(3);
    start(s, CORRECT);
    run_until_silent(s);
}

/* Sends a batch with one entry, and returns the hash of its body. */
static qof_hash list(stage *s, qof_members to, uint64_t sequence, const char *tx) {
    qof_buf body = {0};
    qof_batch_begin(&body, status_of(s, 0).outputs);
    qof_batch_append(&body, &(qof_list_entry){.id = qof_sha256(qof_bytes_of_text(tx))});
    Qof__Batch batch = QOF__BATCH__INIT;
    batch.sequence = sequence;
    batch.body = qof_to_pb(qof_buf_bytes(&body));
    say(s, 3, to, MESSAGE(BATCH, batch, &batch));
    qof_hash hash = qof_sha256(qof_buf_bytes(&body));
    qof_buf_free(&body);
    run_for(s, 100 * QOF_MS);
    return hash;
}

static bool is_log_signature(const letter *sent) {
    return sent->message->kind_case == KIND(LOG_SIGNATURES);
}

static void a_signature_on_the_end_alone_leaves_no_entry_unproved(void **state) {
    stage *s = *state;
    begin(s);
    unsigned count = 3 * s->committee.certify_every - 1;
    s->loses = is_log_signature;
    submit_many(s, 0, 0, count);
    run_for(s, 20 * QOF_SECOND);

    qof_hash end = {{0}};
    for (unsigned i = 0; i < count; i++) {
        char *tx = qof_format("t%u", i);
        qof_bytes bytes = qof_bytes_of_text(tx);
        end = qof_log_hash(&end, &(qof_entry){qof_sha256(bytes), i, (uint32_t)bytes.len, NULL});
        free(tx);
    }
    qof_hash subject = qof_subject(count, &end);
    struct {
        uint8_t signer;
        qof_signature signature;
    } own = {3, qof_sign(&s->committee, &s->actors[3].key, QOF_TAG_LOG, &subject)};
    Qof__LogPoint point = QOF__LOG_POINT__INIT;
    point.position = count;
    point.signatures = QOF_PB_OF(own);
    Qof__LogSignatures signatures = QOF__LOG_SIGNATURES__INIT;
    signatures.n_points = 1;
    signatures.points = (Qof__LogPoint *[]){&point};
    say(s, 3, CORRECT, MESSAGE(LOG_SIGNATURES, log_signatures, &signatures));
    run_for(s, 10 * QOF_MS);
    assert_int_equal(s->actors[0].events[QOF_EVENT_FAULT], 0);

    s->loses = NULL;
    run_until_silent(s);
    QOF_EACH_MEMBER (member, CORRECT) {
        assert_int_equal(status_of(s, member).log_certified, count);
        assert_memory_equal(log_from(s, member, 0), "t0 t1 ", 6);
    }
}

/* Hands members 0 and 1 a proof of their newest echoes and its own, with hashes that lead far beyond them. */
static void prove(stage *s, uint64_t sequence, const qof_hash *body_hash, size_t padding) {
    Qof__Echo *echoes[] = {last_sent(s, 0, KIND(ECHO))->echo, last_sent(s, 1, KIND(ECHO))->echo, NULL};
    Qof__Echo own = *echoes[0];
    const qof_bytes rejoins_and_tips[] = {QOF_BYTES_OF((uint64_t){0}), qof_from_pb(own.tips)};
    qof_hash subject = qof_sha256_parts(rejoins_and_tips, QOF_COUNT(rejoins_and_tips));
    qof_signature signature = qof_sign(&s->committee, &s->actors[3].key, QOF_TAG_ECHO, &subject);
    own.signer = 3;
    own.signature = QOF_PB_OF(signature);
    echoes[2] = &own;

    qof_hash *hashes = qof_alloc(1 + padding, sizeof *hashes);
    hashes[0] = *body_hash;
    Qof__ChannelProof proof = QOF__CHANNEL_PROOF__INIT;
    proof.after = sequence - 1;
    proof.hashes = (ProtobufCBinaryData){(1 + padding) * sizeof *hashes, hashes->bytes};
    proof.n_echoes = QOF_COUNT(echoes);
    proof.echoes = echoes;
    Qof__Batches answer = QOF__BATCHES__INIT;
    answer.channel = 3;
    answer.proof = &proof;
    say(s, 3, qof_only(0) | qof_only(1), MESSAGE(BATCHES, batches, &answer));
    free(hashes);
    run_for(s, QOF_SECOND);
}

static bool is_bulk_for_member_2(const letter *sent) {
    return sent->to == 2 && sent->lane == QOF_LANE_BULK;
}

static void a_padded_proof_keeps_no_member_from_catching_up(void **state) {
    stage *s = *state;
    begin(s);
    s->loses = is_bulk_for_member_2;
    qof_hash first = list(s, qof_only(0) | qof_only(1), 1, "x");
    prove(s, 1, &first, 0);
    assert_true(status_of(s, 2).applied < status_of(s, 0).applied);
    qof_hash second = list(s, qof_only(0) | qof_only(1), 2, "y");
    prove(s, 2, &second, 65535);

    s->loses = NULL;
    submit(s, 0, "a");
    run_for(s, 30 * QOF_SECOND);
    assert_logs(s, CORRECT, "a");
}

static void listing_a_forgotten_transaction_does_not_harm_its_log_entry(void **state) {
    stage *s = *state;
    set_window(s, 64);
    s->has_chain = true;
    begin(s);
    /* While this one waits for its next attempt, a restart reads all that was stored after it. */
    s->actors[1].app_refuses = s->actors[2].app_refuses = "slow";
    submit(s, 0, "slow");
    run_for(s, 8 * QOF_SECOND);
    submit(s, 0, "old");
    submit_many(s, 0, 0, 100);
    run_for(s, 100 * QOF_MS);
    assert_int_equal(lookup(s, 0, "old").state, QOF_TX_UNKNOWN);

    list(s, CORRECT, 1, "old");
    run_for(s, QOF_SECOND);
    crash(s, qof_only(0));
    start(s, qof_only(0));
    run_for(s, QOF_SECOND);
    assert_memory_equal(log_from(s, 0, 0), "old t0 ", 7);
    assert_int_equal(status_of(s, 0).log_end, 101);
}

static void a_list_of_endless_repeats_stops_being_echoed(void **state) {
    stage *s = *state;
    set_window(s, 64);
    begin(s);
    uint64_t sequence = 0;
    while (sequence < 140)
        list(s, CORRECT, ++sequence, "x");
    uint64_t rounds = status_of(s, 0).applied;
    while (sequence < 150)
        list(s, CORRECT, ++sequence, "x");
    assert_true(rounds > 128);
    assert_int_equal(status_of(s, 0).applied, rounds);

    submit(s, 0, "a");
    run_for(s, 5 * QOF_SECOND);
    assert_logs(s, CORRECT, "a");
}

static void bytes_that_never_come_are_not_asked_for_for_ever(void **state) {
    stage *s = *state;
    begin(s);
    list(s, CORRECT, 1, "withheld");
    run_until_silent(s);
    assert_true(count_sent(s, 0, KIND(FETCH_TXS)) > 1);
}

static void relay_rotation(stage *s, unsigned to, unsigned count) {
    qof_buf txs = {0};
    for (unsigned i = 0; i < count; i++) {
        qof_buf_put_varint(&txs, 0);
        qof_buf_put_varint(&txs, 5);
        qof_buf_printf(&txs, "%05u", (i + to * count / 3) % count);
    }
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.txs = qof_to_pb(qof_buf_bytes(&txs));
    say(s, 3, qof_only(to), MESSAGE(RELAY, relay, &relay));
    qof_buf_free(&txs);
}

static unsigned count_admitted(stage *s, const char *prefix, unsigned offered) {
    unsigned admitted = 0;
    for (unsigned i = 0; i < offered; i++) {
        char *tx = qof_format("%s%u", prefix, i);
        admitted += submit(s, 0, tx) == QOF_ADMITTED;
        free(tx);
    }
    return admitted;
}

static void flood_in_three_orders(stage *s, unsigned admitted_soon, unsigned admitted_later) {
    begin(s);
    QOF_EACH_MEMBER (member, CORRECT)
        relay_rotation(s, member, 8000);
    for (int i = 0; i < 100 && status_of(s, 0).log_end < 8000; i++)
        run_for(s, 10 * QOF_MS);
    assert_int_equal(status_of(s, 0).log_end, 8000);
    assert_int_equal(count_admitted(s, "soon", 2000), admitted_soon);
    run_for(s, 10 * QOF_SECOND);
    assert_int_equal(count_admitted(s, "later", 2000), admitted_later);
}

static void after_a_flood_in_three_orders_the_pool_holds_less_for_a_while(void **state) {
    set_version(*state, 1);
    flood_in_three_orders(*state, 1024, 2000);
}

/* Clients keep the member's reservation, and then get as many as it may hold unconfirmed. */
static void under_version_2_it_does_too(void **state) {
    flood_in_three_orders(*state, 625 + 171, 2000);
}

/* The time that member 0 takes to certify twelve transactions, each sent to a committee at rest. */
static qof_time time_for_twelve(stage *s, unsigned from) {
    qof_time spent = 0;
    for (unsigned number = from; number < from + 12; number++) {
        qof_time sent = s->now;
        submit_many(s, 0, number, number + 1);
        while (status_of(s, 0).log_certified <= number && s->now < sent + 10 * QOF_SECOND)
            run_for(s, QOF_MS);
        spent += s->now - sent;
        run_until_silent(s);
    }
    return spent;
}

static void a_frozen_member_costs_no_more_than_a_dead_one(void **state) {
    stage *s = *state;
    start(s, EVERYONE);
    run_until_silent(s);
    crash(s, qof_only(3));
    time_for_twelve(s, 0);
    qof_time with_dead = time_for_twelve(s, 12);

    crash(s, CORRECT);
    begin(s);
    time_for_twelve(s, 24);
    assert_true(status_of(s, 0).members[3].linked);
    assert_int_equal(time_for_twelve(s, 36), with_dead);
    assert_int_equal(status_of(s, 0).log_certified, 48);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(a_signature_on_the_end_alone_leaves_no_entry_unproved),
        STORY(a_padded_proof_keeps_no_member_from_catching_up),
        STORY(listing_a_forgotten_transaction_does_not_harm_its_log_entry),
        STORY(a_list_of_endless_repeats_stops_being_echoed),
        STORY(bytes_that_never_come_are_not_asked_for_for_ever),
        STORY(after_a_flood_in_three_orders_the_pool_holds_less_for_a_while),
        STORY(under_version_2_it_does_too),
        STORY(a_frozen_member_costs_no_more_than_a_dead_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
