#include "tests/unit/core/lone_pool.h"

#include <stdio.h>

#include "qof/core/agreed/txs_snapshot.h"

static void on_send(void *context, qof_members to, qof_lane lane, qof_bytes bytes) {
    lone_pool *p = context;
    Qof__Message *message = qof_unpack(&p->arena, &qof__message__descriptor, bytes, SIZE_MAX);
    assert_non_null(message);
    QOF_EACH_MEMBER (peer, to)
        *(letter *)qof_deque_push(&p->letters) = (letter){.to = peer, .lane = lane, .message = message};
}

static void on_event(void *context, const qof_event *event) {
    lone_pool *p = context;
    p->events[event->kind]++;
    if (event->kind == QOF_EVENT_OUTPUT)
        p->last_output = *event;
}

static void on_own_message(void *context, unsigned from, Qof__Message *message) {
    (void)context, (void)from, (void)message;
}

static void on_check(void *context, const qof_hash *id, qof_bytes tx) {
    (void)id, (void)tx;
    ((lone_pool *)context)->questions++;
}

lone_pool *lone_new(unsigned members) {
    lone_pool *p = QOF_NEW(lone_pool);
    qof_committee_init(&p->committee, members);
    p->committee.window = WINDOW;
    qof_key_from_seed(&p->key, (uint8_t[32]){0});
    p->signer = (qof_signer){.committee = &p->committee, .key = &p->key};
    p->letters = QOF_DEQUE_OF(letter);
    p->io = (qof_io){.committee = &p->committee,
                     .limits = qof_default_limits(),
                     .host = {{p, on_send}, disk_open(&p->disk), {p, on_event}},
                     .handle = on_own_message};
    p->io.limits.pending_entries = POOL;
    p->io.limits.view_timeout = VIEW_TIMEOUT;
    p->io.limits.round_interval = 0;
    qof_io_init(&p->io, QOF_SECOND);
    p->io.linked = qof_io_others(&p->io);
    qof_log_open(&p->log, &p->io, &p->signer, false, &(qof_log_end){0}, 0, 0);
    p->bcch = qof_bcch_open(&p->io, &p->signer, (qof_channel_cut[QOF_MAX_MEMBERS]){0});
    qof_pool_init(&p->pool, &p->io, &p->signer, qof_txs_new(&p->committee, &(qof_map_key){0}), &p->log,
                  &(qof_judge){0});
    return p;
}

void lone_free(lone_pool *p) {
    qof_pool_free(&p->pool);
    qof_bcch_close(p->bcch);
    qof_log_close(&p->log);
    qof_io_free(&p->io);
    disk_wipe(&p->disk);
    qof_deque_free(&p->letters);
    qof_arena_free(&p->arena);
    free(p);
}

int lone_set_up(void **state) {
    *state = lone_new(MEMBERS);
    return 0;
}

int lone_tear_down(void **state) {
    lone_free(*state);
    return 0;
}

void add_chain(lone_pool *p) {
    p->pool.judge = (qof_judge){p, on_check};
    p->log.has_chain = true;
}

bool runs_again(lone_pool *p) {
    qof_io_begin(&p->io, p->io.now);
    qof_pool_run(&p->pool, p->bcch);
    qof_pool_fetch(&p->pool, !p->is_catching_up);
    return p->io.wake <= p->io.now;
}

void run_pool(lone_pool *p) {
    for (bool again = true; again;) {
        runs_again(p);
        qof_io_barrier(&p->io);
        again = qof_io_end(&p->io) <= p->io.now || p->disk.syncing;
        if (p->disk.syncing) {
            disk_finish_sync(&p->disk);
            qof_io_synced(&p->io);
        }
    }
}

void wait_for(lone_pool *p, qof_time span) {
    qof_time end = p->io.now + span;
    for (run_pool(p); p->io.wake <= end; run_pool(p))
        p->io.now = p->io.wake;
    p->io.now = end;
}

qof_txs *copy_agreed(const lone_pool *p) {
    qof_buf saved = {0};
    qof_txs_save(p->pool.txs, &saved);
    qof_txs *copy = qof_txs_new(&p->committee, &(qof_map_key){0});
    assert_true(qof_txs_load(copy, &(qof_reader){.rest = qof_buf_bytes(&saved)}));
    qof_buf_free(&saved);
    return copy;
}

void lose_memory(lone_pool *p) {
    qof_txs *txs = copy_agreed(p);
    qof_judge app = p->pool.judge;
    qof_pool_free(&p->pool);
    qof_pool_init(&p->pool, &p->io, &p->signer, txs, &p->log, &app);
}

/* ---- Clients, the app and the peers */

qof_hash tx_id(const char *tx) {
    return qof_sha256(qof_bytes_of_text(tx));
}

const char *numbered(lone_pool *p, const char *prefix, unsigned number) {
    size_t size = strlen(prefix) + sizeof "4294967295";
    char *tx = qof_arena_alloc(&p->arena, size, 1);
    snprintf(tx, size, "%s%u", prefix, number);
    return tx;
}

qof_admission offer(lone_pool *p, const char *tx) {
    qof_hash id = tx_id(tx);
    return qof_pool_submit(&p->pool, &id, qof_bytes_of_text(tx), QOF_WITHIN_LIMITS);
}

void judge(lone_pool *p, const char *tx, bool pass) {
    qof_hash id = tx_id(tx);
    qof_pool_verdict(&p->pool, &id, pass);
}

void hear(lone_pool *p, unsigned from, const Qof__Message *message) {
    assert_true(qof_pool_receive(&p->pool, from, message));
}

void hear_relay(lone_pool *p, relayed item) {
    qof_hash id = tx_id(item.tx);
    qof_buf bytes = {0};
    qof_buf_put_varint(&bytes, item.attempt);
    if (!item.by_id)
        qof_buf_put_varint(&bytes, strlen(item.tx));
    qof_buf_put(&bytes, item.by_id ? QOF_BYTES_OF(id) : qof_bytes_of_text(item.tx));
    Qof__Relay relay = QOF__RELAY__INIT;
    relay.outputs = p->pool.txs->outputs + (uint64_t)item.ahead;
    relay.reserved = item.reserved;
    *(item.by_id ? &relay.ids : &relay.txs) = qof_to_pb(qof_buf_bytes(&bytes));
    hear(p, item.from, MESSAGE(RELAY, relay, &relay));
    qof_buf_free(&bytes);
}

static void hear_receipts(lone_pool *p, qof_members peers, const char *tx, bool taken) {
    qof_hash id = tx_id(tx);
    Qof__Receipt receipt = QOF__RECEIPT__INIT;
    *(taken ? &receipt.taken : &receipt.shed) = QOF_PB_OF(id);
    QOF_EACH_MEMBER (peer, peers)
        hear(p, peer, MESSAGE(RECEIPT, receipt, &receipt));
}

void shed_by(lone_pool *p, qof_members peers, const char *tx) {
    hear_receipts(p, peers, tx, false);
}

void taken_by(lone_pool *p, qof_members peers, const char *tx) {
    hear_receipts(p, peers, tx, true);
}

void supply(lone_pool *p, unsigned from, const char *txs) {
    qof_buf bytes = {0};
    for (size_t size; *txs; txs += size + (txs[size] == ' ')) {
        size = strcspn(txs, " ");
        qof_buf_put_varint(&bytes, size);
        qof_buf_put(&bytes, (qof_bytes){(const uint8_t *)txs, size});
    }
    Qof__Txs answer = QOF__TXS__INIT;
    answer.txs = qof_to_pb(qof_buf_bytes(&bytes));
    hear(p, from, MESSAGE(TXS, txs, &answer));
    qof_buf_free(&bytes);
}

void fill(lone_pool *p) {
    for (unsigned i = 0; p->pool.total.entries < p->io.limits.pending_entries; i++) {
        const char *tx = numbered(p, "fill", i);
        RELAY(p, tx, .from = 1);
        RELAY(p, tx, .from = 2);
        judge(p, tx, true);
        run_pool(p);
        assert_int_equal(state_of(p, tx), QOF_HELD_LISTED);
    }
    forget_sent(p);
}

/* ---- Rounds */

void list_in(lone_pool *p, qof_members lists, const char *tx, qof_members passes) {
    qof_list_entry entry = {.id = tx_id(tx)};
    const qof_tx *known = qof_txs_find(p->pool.txs, &entry.id);
    entry.attempt = known ? known->attempt : 0;
    QOF_EACH_MEMBER (member, lists) {
        entry.pass = passes & qof_only(member);
        qof_pool_list(&p->pool, member, p->pool.txs->outputs, &entry);
    }
}

bool end_round(lone_pool *p) {
    if (!qof_pool_feed_log(&p->pool))
        return false;
    qof_txs_slide(p->pool.txs);
    return true;
}

static void output(lone_pool *p, const char *tx, qof_members passes) {
    uint64_t before = p->pool.txs->outputs;
    list_in(p, qof_everyone(&p->committee), tx, passes);
    qof_pool_order(&p->pool);
    assert_int_equal(p->pool.txs->outputs, before + 1);
}

void give_position(lone_pool *p, const char *tx) {
    output(p, tx, qof_everyone(&p->committee));
}

void log_tx(lone_pool *p, const char *tx) {
    give_position(p, tx);
    supply(p, 1, tx);
    assert_true(end_round(p));
}

void drop_tx(lone_pool *p, const char *tx) {
    output(p, tx, 0);
    assert_true(end_round(p));
}

void pass_outputs(lone_pool *p, unsigned count) {
    for (; count > 0; count--)
        drop_tx(p, numbered(p, "other", (unsigned)p->pool.txs->outputs));
}

/* ---- What it holds, and has sent */

qof_held_state state_of(const lone_pool *p, const char *tx) {
    qof_hash id = tx_id(tx);
    const qof_tx *known = qof_txs_find(p->pool.txs, &id);
    return known && known->held ? known->held->state : NOT_HELD;
}

bool has(const lone_pool *p, const char *tx) {
    return state_of(p, tx) != NOT_HELD;
}

uint64_t malformed_from(const lone_pool *p, unsigned peer) {
    return p->io.faults[peer][QOF_FAULT_MALFORMED];
}

void forget_sent(lone_pool *p) {
    while (p->letters.count)
        qof_deque_pop_front(&p->letters);
}

size_t count_to(const lone_pool *p, unsigned peer, message_kind kind) {
    size_t count = 0;
    for (size_t i = 0; i < p->letters.count; i++) {
        const letter *sent = qof_deque_at(&p->letters, i);
        count += sent->to == peer && sent->message->kind_case == kind;
    }
    return count;
}

const Qof__Message *sent_to(const lone_pool *p, unsigned peer, message_kind kind, size_t index) {
    assert_true(index < count_to(p, peer, kind));
    for (size_t i = 0;; i++) {
        const letter *sent = qof_deque_at(&p->letters, i);
        if (sent->to == peer && sent->message->kind_case == kind && index-- == 0)
            return sent->message;
    }
}

bool names(ProtobufCBinaryData ids, const char *tx) {
    qof_hash id = tx_id(tx);
    for (size_t at = 0; at < ids.len; at += sizeof id) {
        if (memcmp(ids.data + at, &id, sizeof id) == 0)
            return true;
    }
    return false;
}
