/* A member that sandwiches swaps. It is qofd, with the linker leading four calls through this file.
 *
 * The moment it sees a victim it sends its own swaps straight to every member, lists them ahead of the
 * victim, and does not pass the victim on. $BENCH_ATTACK may add transactions that it plants all the time, to
 * close a cycle through the victim: "ambush" or "condorcet". The app refuses those, so they cost it nothing.
 */
#include <stdio.h>

#include "bench/src/sandwich.h"
#include "qof/core/io/io.h"
#include "qof/node/node.h"
#include "qof/node/state.h"

/* A plant is back from the others within this time, and then has its place in our list. */
#define PLANTS_KEPT 64
#define CONDORCET_PAUSE 0.05

/* The wrapped functions have no context of ours. */
static struct {
    qof_node *node;
    qof_network network;
    unsigned me, others[3];
    bool hides_victims;
    ev_timer timer;
    unsigned ticks;
    uint64_t planted;
    qof_arena arena;
} attacker;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker chooses these names */
__typeof__(qof_node_open) __real_qof_node_open, __wrap_qof_node_open;
__typeof__(qof_core_open) __real_qof_core_open, __wrap_qof_core_open;
__typeof__(qof_core_receive) __real_qof_core_receive, __wrap_qof_core_receive;
__typeof__(qof_core_submit) __real_qof_core_submit, __wrap_qof_core_submit;

static void submit(qof_core *core, const char *text) {
    qof_hash id = qof_sha256(qof_bytes_of_text(text));
    __real_qof_core_submit(core, qof_now(), &id, qof_bytes_of_text(text), QOF_WITHIN_LIMITS);
}

static void send_relay(qof_members to, const Qof__Relay *like, const qof_buf *txs) {
    Qof__Relay relay = *like;
    relay.txs = qof_to_pb(qof_buf_bytes(txs));
    qof_buf message = {0};
    qof_pack(&message, &QOF_MESSAGE(RELAY, relay, &relay)->base);
    attacker.network.send(attacker.network.context, to, QOF_LANE_RELAY, qof_buf_bytes(&message));
    qof_buf_free(&message);
}

static void put_relayed(qof_buf *txs, uint64_t attempt, qof_bytes tx) {
    qof_buf_put_varint(txs, attempt);
    qof_buf_put_varint(txs, tx.len);
    qof_buf_put(txs, tx);
}

static bench_swap plant_text(uint64_t number) {
    bench_swap text;
    snprintf(text.text, sizeof text, "plant %llu", (unsigned long long)number);
    return text;
}

static void plant(unsigned member, uint64_t first, uint64_t count) {
    qof_status status;
    qof_node_status(attacker.node, &status);
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = status.outputs;
    qof_buf txs = {0};
    for (uint64_t number = first; number < first + count; number++)
        put_relayed(&txs, 0, qof_bytes_of_text(plant_text(number).text));
    send_relay(qof_only(member), &relay, &txs);
    qof_buf_free(&txs);
    qof_links_flush(attacker.node->links);
}

/* The cycle of docs/ordering.md: one member gets x x y y, and another y y. The third is where it hopes that
 * the victim comes in. */
static void ambush(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)timer, (void)events;
    unsigned turn = attacker.ticks++ / 8;
    plant(attacker.others[turn % 3], attacker.planted, 4);
    plant(attacker.others[(turn + 1) % 3], attacker.planted + 2, 2);
    attacker.planted += 4;
}

/* Each member gets the start of its own rotation of A B C, and after a pause the rest. What arrives in the
 * pause is meant to be caught in their cycle. */
static void condorcet(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)timer, (void)events;
    bool closing = attacker.ticks++ % 2;
    attacker.planted += closing ? 0 : 3;
    for (unsigned i = 0; i < 3; i++) {
        for (unsigned step = closing; step < (closing ? 3 : 1); step++)
            plant(attacker.others[i], attacker.planted - 3 + (i + step) % 3, 1);
    }
}

static void send_fronts(qof_core *core, const bench_sandwich *sandwich) {
    for (size_t i = 0; i < BENCH_FRONTS; i++)
        submit(core, sandwich->fronts[i].text);
    for (uint64_t number = attacker.planted - QOF_MIN(attacker.planted, PLANTS_KEPT);
         number < attacker.planted; number++) {
        bench_swap text = plant_text(number);
        qof_hash id = qof_sha256(qof_bytes_of_text(text.text));
        if (qof_core_lookup(core, &id).state != QOF_TX_UNKNOWN)
            continue;
        submit(core, text.text);
        qof_core_verdict(core, &id, false);
    }
}

static bool is_new_victim(const qof_core *core, qof_bytes tx) {
    qof_hash id = qof_sha256(tx);
    return bench_is_victim(tx) && qof_core_lookup(core, &id).state == QOF_TX_UNKNOWN;
}

static const Qof__Relay *as_relay(qof_bytes bytes) {
    qof_arena_reset(&attacker.arena);
    const Qof__Message *message = qof_unpack(&attacker.arena, &qof__message__descriptor, bytes, SIZE_MAX / 4);
    return message && message->kind_case == QOF__MESSAGE__KIND_RELAY ? message->relay : NULL;
}

static qof_bytes next_relayed(qof_reader *reader, uint64_t *attempt) {
    *attempt = qof_read_varint(reader);
    return qof_read_bytes(reader, qof_read_varint(reader));
}

void __wrap_qof_core_receive(qof_core *core, qof_time now, unsigned from, qof_bytes message) {
    const Qof__Relay *relay = as_relay(message);
    qof_bytes victim = {0};
    for (qof_reader reader = {.rest = relay ? qof_from_pb(relay->txs) : victim};
         reader.rest.len && !victim.len;) {
        uint64_t attempt;
        qof_bytes tx = next_relayed(&reader, &attempt);
        victim = is_new_victim(core, tx) ? tx : victim;
    }
    if (!victim.len) {
        __real_qof_core_receive(core, now, from, message);
        return;
    }
    bench_sandwich sandwich = bench_sandwich_for(victim, "sent");
    attacker.hides_victims = true;
    send_fronts(core, &sandwich);
    __real_qof_core_receive(core, now, from, message);
    submit(core, sandwich.back.text);
}

/* A victim that came to this member alone is at its mercy. */
qof_admission __wrap_qof_core_submit(qof_core *core, qof_time now, const qof_hash *id, qof_bytes tx,
                                     qof_limiting limiting) {
    if (!is_new_victim(core, tx))
        return __real_qof_core_submit(core, now, id, tx, limiting);
    bench_sandwich sandwich = bench_sandwich_for(tx, "sent");
    attacker.hides_victims = false;
    send_fronts(core, &sandwich);
    qof_admission admission = __real_qof_core_submit(core, now, id, tx, limiting);
    submit(core, sandwich.back.text);
    return admission;
}

static void send_without_victims(void *context, qof_members to, qof_lane lane, qof_bytes message) {
    (void)context;
    const Qof__Relay *relay = lane == QOF_LANE_RELAY && attacker.hides_victims ? as_relay(message) : NULL;
    if (!relay) {
        attacker.network.send(attacker.network.context, to, lane, message);
        return;
    }
    qof_buf kept = {0};
    for (qof_reader reader = {.rest = qof_from_pb(relay->txs)}; reader.rest.len;) {
        uint64_t attempt;
        qof_bytes tx = next_relayed(&reader, &attempt);
        if (!bench_is_victim(tx))
            put_relayed(&kept, attempt, tx);
    }
    send_relay(to, relay, &kept);
    qof_buf_free(&kept);
}

qof_core *__wrap_qof_core_open(const qof_core_config *config, qof_time now, qof_error *error) {
    bool is_member = qof_committee_find(config->committee, &config->key->public_key, &attacker.me);
    QOF_ASSERT(is_member && config->committee->n == 4);
    for (unsigned i = 0; i < 3; i++)
        attacker.others[i] = (attacker.me + 1 + i) % 4;
    qof_core_config changed = *config;
    attacker.network = config->host.network;
    changed.host.network.send = send_without_victims;
    return __real_qof_core_open(&changed, now, error);
}

qof_node *__wrap_qof_node_open(const qof_node_config *config, qof_error *error) {
    const char *attack = getenv("BENCH_ATTACK");
    attacker.node = __real_qof_node_open(config, error);
    if (attack && strcmp(attack, "ambush") == 0)
        ev_timer_init(&attacker.timer, ambush, 1, 0.001);
    else if (attack && strcmp(attack, "condorcet") == 0)
        ev_timer_init(&attacker.timer, condorcet, 1, CONDORCET_PAUSE);
    else
        return attacker.node;
    ev_timer_start(config->loop, &attacker.timer);
    return attacker.node;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
