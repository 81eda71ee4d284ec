/* Full pools: the order stays fair, and the pools drain. */
#include "tests/unit/core/played_pool.h"

#include <stdio.h>

#define FIRST_THREE (EVERYONE & ~qof_only(3))

static void begin_without_member_3(stage *s) {
    s->played = qof_only(3);
    start(s, FIRST_THREE);
    run_until_silent(s);
}

/* Member 3 leads, and shows that it keeps up, so that its view is not skipped. If it then proposes nothing,
 * nothing is ordered for a view timeout. */
static void begin_in_a_view_of_member_3(stage *s) {
    begin_without_member_3(s);
    for (unsigned i = 0; i < 8 && status_of(s, 0).view % MEMBERS != 3; i++) {
        submit_many(s, 0, i, i + 1);
        run_until_silent(s);
    }
    assert_int_equal(status_of(s, 0).view % MEMBERS, 3);
    set_link(s, FIRST_THREE, 3, true);
    run_for(s, QOF_MS);
    say(s, 3, FIRST_THREE, last_sent(s, 0, KIND(PROGRESS)));
    QOF_EACH_MEMBER (member, FIRST_THREE)
        assert_false(status_of(s, member).members[3].suspected);
}

/* Member 3 fills the pools with tiny transactions, some of which each correct member passes on, until that
 * has used up its reservation, and its share at the others. From then on they shed each other's relays. */
static void fill_the_pools(stage *s) {
    unsigned pool = (unsigned)s->limits.pending_entries, share = pool / (2 * MEMBERS);
    for (char i = 0; i < 5; i++) {
        relay_junk(s, 3, FIRST_THREE, PASSED_ON, (char[]){(char)('a' + i), 0}, share);
        run_for(s, 3 * QOF_MS);
    }
    QOF_EACH_MEMBER (member, FIRST_THREE)
        relay_junk(s, 3, qof_only(member), PASSED_ON, (char[]){(char)('k' + member), 0}, share);
    run_for(s, 5 * QOF_MS);
    for (char i = 0; status_of(s, 0).pending_entries < pool; i++) {
        assert_true(i < 10);
        relay_junk(s, 3, FIRST_THREE, PASSED_ON, (char[]){(char)('p' + i), 0}, share);
        run_for(s, 3 * QOF_MS);
    }
}

/* Relays "x1" and "x2" for 'x', and so on, as if from member 3's clients: that share of the pools is free. */
static void plant(stage *s, qof_members to, const char *letters) {
    qof_buf txs = {0};
    for (; *letters; letters++) {
        put_relayed(&txs, (char[]){*letters, '1', 0}, 0);
        put_relayed(&txs, (char[]){*letters, '2', 0}, 0);
    }
    relay_txs(s, 3, to, FROM_CLIENTS | RESERVED, &txs);
}

/* Member 3 tries to build the cycle of docs/ordering.md around a victim that went to all, with z sent 400 ms
 * later:
 *
 *   member 0   victim z x y
 *   member 1   y victim z x
 *   member 2   x y victim z
 *   member 3   z x y victim
 *
 * Returns whether the victim runs first. */
static bool victim_outruns_a_planted_cycle(stage *s) {
    begin_in_a_view_of_member_3(s);
    fill_the_pools(s);
    plant(s, qof_only(1), "y");
    plant(s, qof_only(2), "xy");
    run_for(s, 5 * QOF_MS);
    QOF_EACH_MEMBER (member, FIRST_THREE)
        assert_int_equal(submit(s, member, "victim"), QOF_ADMITTED);
    run_for(s, 400 * QOF_MS);
    plant(s, FIRST_THREE, "zxy");
    const char *lie[] = {"z1", "z2", "x1", "x2", "y1", "y2", "victim"};
    for (size_t i = 0; i < QOF_COUNT(lie); i++)
        list_one(s, 3, i + 1, lie[i], 0);
    run_for(s, 20 * QOF_SECOND);

    qof_tx_status victim = lookup(s, 0, "victim"), later = lookup(s, 0, "z1");
    assert_true(status_of(s, 0).relays_shed > 0);
    assert_int_equal(victim.state, QOF_TX_COMMITTED);
    assert_int_equal(later.state, QOF_TX_COMMITTED);
    return victim.position < later.position;
}

static void full_pools_do_not_let_a_much_later_transaction_run_first(void **state) {
    assert_true(victim_outruns_a_planted_cycle(*state));
}

static void under_version_1_they_do(void **state) {
    stage *s = *state;
    set_version(s, 1);
    s->limits.pending_entries = 800;
    assert_false(victim_outruns_a_planted_cycle(s));
}

/* ---- The rules that give this, one by one */

static void begin_with_full_pools(stage *s) {
    s->limits.pending_entries = 160;
    begin_in_a_view_of_member_3(s);
    fill_the_pools(s);
}

static bool holds(const stage *s, unsigned member, const char *tx) {
    return lookup(s, member, tx).state == QOF_TX_PENDING;
}

/* A transaction is stored when it is listed. */
static bool has_listed(const stage *s, unsigned member, const char *tx) {
    return lookup(s, member, tx).durable;
}

static void say_receipt(stage *s, unsigned to, uint64_t number, const char *shed) {
    qof_hash id = qof_sha256(qof_bytes_of_text(shed ? shed : ""));
    Qof__Receipt receipt = QOF__RECEIPT__INIT;
    receipt.number = number;
    receipt.shed = shed ? QOF_PB_OF(id) : receipt.shed;
    say(s, 3, qof_only(to), MESSAGE(RECEIPT, receipt, &receipt));
}

static void what_the_others_shed_is_not_listed_until_they_take_it(void **state) {
    stage *s = *state;
    begin_with_full_pools(s);
    unsigned deferred = s->actors[1].events[QOF_EVENT_DEFERRED];
    relay_one(s, 3, qof_only(1), FROM_CLIENTS | RESERVED, "x", 0);
    run_for(s, 4 * QOF_MS);
    assert_int_equal(s->actors[1].events[QOF_EVENT_DEFERRED], deferred + 1);
    run_for(s, 100 * QOF_MS);
    assert_true(holds(s, 1, "x") && !has_listed(s, 1, "x") && !holds(s, 0, "x"));

    /* With member 1 that makes f + 1 senders at member 0, and with member 0, at member 2. */
    relay_one(s, 3, qof_only(0), PASSED_ON, "x", 0);
    run_for(s, 30 * QOF_MS);
    QOF_EACH_MEMBER (member, FIRST_THREE)
        assert_true(has_listed(s, member, "x"));
}

static void what_was_deferred_is_logged_once_the_pools_drain(void **state) {
    stage *s = *state;
    begin_with_full_pools(s);
    relay_one(s, 3, qof_only(1), FROM_CLIENTS | RESERVED, "x", 0);
    run_until_silent(s);
    QOF_EACH_MEMBER (member, FIRST_THREE) {
        assert_int_equal(lookup(s, member, "x").state, QOF_TX_COMMITTED);
        assert_int_equal(status_of(s, member).pending_entries, 0);
    }
}

static bool is_receipt_or_relay_of_member_2(const letter *sent) {
    return sent->from == 2 &&
           (sent->message->kind_case == KIND(RECEIPT) || sent->message->kind_case == KIND(RELAY));
}

/* The reservation is of five, here. Members 0 and 1 hold the sixth, and nothing is heard of the others. */
static void begin_with_one_unconfirmed(stage *s) {
    s->limits.pending_entries = 160;
    begin_in_a_view_of_member_3(s);
    s->holds = is_receipt_or_relay_of_member_2;
    submit_many(s, 0, 100, 106);
    run_for(s, 50 * QOF_MS);
    assert_true(has_listed(s, 0, "t104"));
    assert_false(has_listed(s, 0, "t105"));
}

static void beyond_its_reservation_a_member_waits_for_a_quorum_of_holders(void **state) {
    stage *s = *state;
    begin_with_one_unconfirmed(s);
    uint64_t number = last_sent(s, 0, KIND(RELAY))->relay->number;
    say_receipt(s, 0, number - 1, NULL);
    say_receipt(s, 0, number + 1, NULL);
    run_for(s, 20 * QOF_MS);
    assert_false(has_listed(s, 0, "t105"));
    say_receipt(s, 0, number, NULL);
    run_for(s, 20 * QOF_MS);
    assert_true(has_listed(s, 0, "t105"));
}

static void a_faulty_member_alone_cannot_have_a_transaction_deferred(void **state) {
    stage *s = *state;
    begin_with_one_unconfirmed(s);
    say_receipt(s, 0, last_sent(s, 0, KIND(RELAY))->relay->number, "t105");
    run_for(s, 20 * QOF_MS);
    assert_false(has_listed(s, 0, "t105"));
    release_held(s, NULL);
    run_for(s, 20 * QOF_MS);
    assert_true(has_listed(s, 0, "t105"));
    assert_int_equal(s->actors[0].events[QOF_EVENT_DEFERRED], 0);
}

static void what_was_deferred_for_want_of_an_answer_is_placed_when_that_comes(void **state) {
    stage *s = *state;
    begin_with_one_unconfirmed(s);
    Qof__Receipt late = QOF__RECEIPT__INIT;
    late.number = last_sent(s, 0, KIND(RELAY))->relay->number;
    say_receipt(s, 0, late.number, "t105");
    run_for(s, 250 * QOF_MS);
    assert_int_equal(s->actors[0].events[QOF_EVENT_DEFERRED], 1);
    say(s, 2, qof_only(0), MESSAGE(RECEIPT, receipt, &late));
    run_for(s, 20 * QOF_MS);
    assert_true(has_listed(s, 0, "t105"));
}

/* Member 0 sheds member 1's relay of "x". Member 1 crashes, and has lost "x" when member 0 takes it. */
static void a_peer_that_restarts_is_relayed_what_it_had_relayed_before(void **state) {
    stage *s = *state;
    begin_with_full_pools(s);
    relay_one(s, 3, qof_only(1), FROM_CLIENTS | RESERVED, "x", 0);
    run_for(s, 4 * QOF_MS);
    crash(s, qof_only(1));
    start(s, qof_only(1));
    run_for(s, 4 * QOF_MS);
    assert_false(holds(s, 1, "x"));
    assert_int_equal(submit(s, 0, "x"), QOF_ADMITTED);
    run_for(s, 2 * QOF_MS);
    assert_int_equal(last_sent(s, 0, KIND(RELAY))->relay->reserved, true);
    assert_true(holds(s, 1, "x"));
}

static void a_lost_receipt_is_asked_for_again(void **state) {
    stage *s = *state;
    begin_with_one_unconfirmed(s);
    s->holds = NULL;
    set_link(s, qof_only(0), 2, true);
    run_for(s, 20 * QOF_MS);
    assert_true(has_listed(s, 0, "t105"));
}

static void a_member_with_no_links_still_acknowledges(void **state) {
    stage *s = *state;
    s->limits.pending_entries = 160;
    start(s, qof_only(0));
    submit_many(s, 0, 0, 50);
    run_for(s, 50 * QOF_MS);
    assert_true(has_listed(s, 0, "t49"));
}

/* It has listed more than the others may hold unconfirmed when they start, and its client goes on sending. */
static void a_burst_keeps_its_order(void **state) {
    stage *s = *state;
    s->limits.pending_entries = 256;
    start(s, qof_only(0));
    submit_many(s, 0, 0, 128);
    run_for(s, 50 * QOF_MS);
    start(s, EVERYONE & ~qof_only(0));
    submit_many(s, 0, 128, 400);
    run_until_silent(s);
    assert_true(status_of(s, 1).relays_shed > 0);
    qof_buf expected = {0};
    for (unsigned i = 0; i < 400; i++)
        qof_buf_printf(&expected, "%st%u", i ? " " : "", i);
    assert_logs(s, EVERYONE, (const char *)expected.data);
    qof_buf_free(&expected);
}

/* Together they send more in a round trip than a member may hold unconfirmed, so correct members shed each
 * other. */
static void each_clients_order_is_kept_under_overload(void **state) {
    stage *s = *state;
    enum {
        COUNT = 1000,
        PER_MS = 2
    };
    s->limits.pending_entries = 2000;
    s->delay = 30 * QOF_MS;
    start(s, EVERYONE);
    run_until_silent(s);
    char tx[32];
    unsigned sent[MEMBERS] = {0};
    for (unsigned total = 0; total < MEMBERS * COUNT; run_for(s, QOF_MS)) {
        for (unsigned turn = 0; turn < MEMBERS * PER_MS; turn++) {
            unsigned client = turn / PER_MS;
            snprintf(tx, sizeof tx, "c%u-%u", client, sent[client]);
            bool admitted = sent[client] < COUNT && submit(s, client, tx) == QOF_ADMITTED;
            sent[client] += admitted;
            total += admitted;
        }
    }
    run_until_silent(s);
    assert_true(status_of(s, 0).relays_shed > 0);
    for (unsigned client = 0; client < MEMBERS; client++) {
        for (uint64_t i = 0, least = 0; i < COUNT; i++) {
            snprintf(tx, sizeof tx, "c%u-%u", client, (unsigned)i);
            assert_in_range(lookup(s, 0, tx).position, least, MEMBERS * COUNT);
            least = lookup(s, 0, tx).position + 1;
        }
    }
}

static void a_reservation_is_honoured_only_so_far(void **state) {
    stage *s = *state;
    begin_with_full_pools(s);
    relay_junk(s, 3, qof_only(0), PASSED_ON | RESERVED, "R", 100);
    assert_true(holds(s, 0, "R9"));
    assert_false(holds(s, 0, "R10"));
}

/* Member 3 fills each pool with other transactions, and then vouches for all of them to everyone. */
static void a_flood_cannot_make_each_member_take_the_pools_of_all(void **state) {
    stage *s = *state;
    unsigned pool = 1600;
    s->limits.pending_entries = pool;
    begin_in_a_view_of_member_3(s);
    for (unsigned shift = 0; shift < 3; shift++) {
        QOF_EACH_MEMBER (member, FIRST_THREE) {
            relay_junk(s, 3, qof_only(member), PASSED_ON | RESERVED,
                       (char[]){(char)('a' + (member + shift) % 3), 0}, pool);
            relay_junk(s, 3, qof_only(member), FROM_CLIENTS | RESERVED,
                       (char[]){(char)('k' + (member + shift) % 3), 0}, pool);
        }
        run_for(s, QOF_MS);
    }
    run_for(s, 10 * QOF_MS);
    assert_in_range(status_of(s, 0).pending_entries, pool / 2, 3 * pool / 2);
}

static void nor_can_clients(void **state) {
    stage *s = *state;
    unsigned pool = 1600;
    s->limits.pending_entries = pool;
    begin_in_a_view_of_member_3(s);
    unsigned admitted = 0;
    for (unsigned i = 0; i < 3 * pool; i++) {
        char *tx = qof_format("c%u", i);
        admitted += submit(s, i % 3, tx) == QOF_ADMITTED;
        free(tx);
    }
    assert_in_range(admitted, pool / 8, pool / 2);
}

static void while_it_sheds_a_member_admits_only_what_it_can_reserve(void **state) {
    stage *s = *state;
    begin_with_full_pools(s);
    submit_many(s, 0, 100, 105);
    assert_int_equal(submit(s, 0, "sixth"), QOF_REFUSED_POOL_FULL);
}

static uint64_t malformed_by_3(const stage *s) {
    return status_of(s, 0).members[3].faults[QOF_FAULT_MALFORMED];
}

static void malformed_receipts_and_lists_of_ids_are_faults(void **state) {
    stage *s = *state;
    begin_without_member_3(s);
    static uint8_t zeros[4097 * sizeof(qof_hash)];
    const size_t lengths[] = {4096 * sizeof(qof_hash), sizeof(qof_hash) + 1, sizeof zeros};
    for (size_t i = 0; i < QOF_COUNT(lengths); i++) {
        ProtobufCBinaryData ids = {lengths[i], zeros};
        Qof__Receipt shed = QOF__RECEIPT__INIT, taken = QOF__RECEIPT__INIT;
        Qof__Relay wanted = QOF__RELAY__INIT;
        shed.shed = taken.taken = wanted.wanted = ids;
        say(s, 3, qof_only(0), MESSAGE(RECEIPT, receipt, &shed));
        say(s, 3, qof_only(0), MESSAGE(RECEIPT, receipt, &taken));
        say(s, 3, qof_only(0), MESSAGE(RELAY, relay, &wanted));
        assert_int_equal(malformed_by_3(s), 3 * i);
    }
    Qof__Relay cut_short = QOF__RELAY__INIT;
    cut_short.ids = (ProtobufCBinaryData){sizeof(qof_hash), zeros};
    say(s, 3, qof_only(0), MESSAGE(RELAY, relay, &cut_short));
    assert_int_equal(malformed_by_3(s), 7);
}

/* Release 0.1 would count one as a fault. */
static void version_1_sends_no_receipts(void **state) {
    stage *s = *state;
    set_version(s, 1);
    begin_with_full_pools(s);
    plant(s, qof_only(1), "x");
    run_until_silent(s);
    assert_true(status_of(s, 0).relays_shed > 0);
    assert_int_equal(count_sent(s, 0, KIND(RECEIPT)), 0);
    say_receipt(s, 0, 1, NULL);
    assert_int_equal(malformed_by_3(s), 1);
}

/* ---- Pools that are full of entries in too few lists */

static bool is_relay(const letter *sent) {
    return sent->message->kind_case == KIND(RELAY);
}

/* Each of five correct members has a share of one at each other. It is taken up by a transaction that only
 * those two hold, as all other relays were lost, and the rest of each pool by transactions that nobody else
 * holds. */
static void drain_pools_that_share_nothing_among_three(stage *s, uint64_t held, uint64_t in_all) {
    set_members(s, 7);
    s->limits.pending_entries = 14;
    s->played = qof_only(5) | qof_only(6);
    qof_members correct = everyone(s) & ~s->played;
    start(s, correct);
    run_until_silent(s);
    QOF_EACH_MEMBER (played, s->played)
        set_link(s, correct, played, false);
    s->loses = is_relay;
    QOF_EACH_MEMBER (from, correct) {
        QOF_EACH_MEMBER (to, correct & ~qof_only(from)) {
            const char tx[] = {(char)('a' + from), (char)('a' + to), 0};
            relay_one(s, 5, qof_only(from), PASSED_ON | RESERVED, tx, 0);
            relay_one(s, from, qof_only(to), PASSED_ON | RESERVED, tx, 0);
        }
    }
    QOF_EACH_MEMBER (member, correct)
        relay_junk(s, 5, qof_only(member), PASSED_ON | RESERVED, (char[]){(char)('A' + member), 0}, 6);
    run_for(s, QOF_MS);
    s->loses = NULL;
    assert_int_equal(status_of(s, 0).pending_entries, held);
    run_for(s, 20 * QOF_SECOND);
    QOF_EACH_MEMBER (member, correct) {
        assert_int_equal(status_of(s, member).log_end, in_all);
        assert_int_equal(status_of(s, member).pending_entries, 0);
    }
}

static void with_two_faulty_members_full_pools_still_drain(void **state) {
    set_version(*state, 1);
    drain_pools_that_share_nothing_among_three(*state, 14, 50);
}

/* Its pools take less that is unconfirmed. */
static void they_drain_under_version_2_too(void **state) {
    drain_pools_that_share_nothing_among_three(*state, 7, 50);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(full_pools_do_not_let_a_much_later_transaction_run_first),
        STORY(under_version_1_they_do),
        STORY(what_the_others_shed_is_not_listed_until_they_take_it),
        STORY(what_was_deferred_is_logged_once_the_pools_drain),
        STORY(beyond_its_reservation_a_member_waits_for_a_quorum_of_holders),
        STORY(a_faulty_member_alone_cannot_have_a_transaction_deferred),
        STORY(a_lost_receipt_is_asked_for_again),
        STORY(a_member_with_no_links_still_acknowledges),
        STORY(a_reservation_is_honoured_only_so_far),
        STORY(a_flood_cannot_make_each_member_take_the_pools_of_all),
        STORY(nor_can_clients),
        STORY(while_it_sheds_a_member_admits_only_what_it_can_reserve),
        STORY(a_burst_keeps_its_order),
        STORY(each_clients_order_is_kept_under_overload),
        STORY(what_was_deferred_for_want_of_an_answer_is_placed_when_that_comes),
        STORY(a_peer_that_restarts_is_relayed_what_it_had_relayed_before),
        STORY(malformed_receipts_and_lists_of_ids_are_faults),
        STORY(version_1_sends_no_receipts),
        STORY(with_two_faulty_members_full_pools_still_drain),
        STORY(they_drain_under_version_2_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
