#include "tests/unit/core/stage.h"

#include <stdio.h>

static void seal(stage *s) {
    qof_error error;
    assert_true(qof_committee_seal(&s->committee, &error));
}

int stage_set_up(void **state) {
    stage *s = *state = QOF_NEW(stage);
    qof_committee_init(&s->committee, MEMBERS);
    snprintf(s->committee.chain_id, sizeof s->committee.chain_id, "stage");
    for (unsigned i = 0; i < MAX_STAGE_MEMBERS; i++) {
        s->actors[i] = (actor){.stage = s, .number = i};
        qof_key_from_seed(&s->actors[i].key, (uint8_t[32]){(uint8_t)i});
        s->committee.members[i].key = s->actors[i].key.public_key;
    }
    seal(s);
    s->limits = qof_default_limits();
    s->now = QOF_SECOND;
    s->letters = QOF_DEQUE_OF(letter);
    return 0;
}

int stage_tear_down(void **state) {
    stage *s = *state;
    for (unsigned i = 0; i < MAX_STAGE_MEMBERS; i++) {
        qof_core_close(s->actors[i].core);
        disk_wipe(&s->actors[i].disk);
    }
    qof_deque_free(&s->letters);
    qof_arena_free(&s->arena);
    qof_buf_free(&s->text);
    free(s);
    return 0;
}

void set_members(stage *s, unsigned n) {
    assert_in_range(n, 1, MAX_STAGE_MEMBERS);
    s->committee.n = n;
    s->committee.f = (n - 1) / 3;
    seal(s);
}

void set_version(stage *s, unsigned version) {
    s->committee.version = version;
    seal(s);
}

qof_members everyone(const stage *s) {
    return qof_everyone(&s->committee);
}

void set_window(stage *s, uint32_t window) {
    s->committee.window = window;
    seal(s);
}

/* ---- The cores' host */

static void on_send(void *context, qof_members to, qof_lane lane, qof_bytes bytes) {
    const actor *sender = context;
    stage *s = sender->stage;
    Qof__Message *message = qof_unpack(&s->arena, &qof__message__descriptor, bytes, SIZE_MAX);
    assert_non_null(message);
    qof_time due = s->now + QOF_MS + s->delay + (lane == QOF_LANE_BULK ? s->bulk_delay : 0);
    QOF_EACH_MEMBER (receiver, to) {
        letter *sent = qof_deque_push(&s->letters);
        *sent =
            (letter){.from = sender->number, .to = receiver, .lane = lane, .message = message, .due = due};
        bool lost = s->loses && s->loses(sent);
        sent->held = !lost && s->holds && s->holds(sent);
        if (lost || sent->held)
            sent->due = QOF_NEVER;
    }
}

static void on_event(void *context, const qof_event *event) {
    actor *self = context;
    self->events[event->kind]++;
    if (event->kind == QOF_EVENT_FATAL && !self->may_stop)
        fail_msg("member %u stopped: %s", self->number, event->detail);
    if (event->kind == QOF_EVENT_FAULT && !(self->stage->played & qof_only(event->member)))
        fail_msg("member %u blames the correct member %u: %s", self->number, event->member, event->detail);
}

static void on_check(void *context, const qof_hash *id, qof_bytes tx) {
    const actor *self = context;
    bool refuses = self->app_refuses && tx.len >= strlen(self->app_refuses) &&
                   memcmp(tx.data, self->app_refuses, strlen(self->app_refuses)) == 0;
    qof_core_verdict(self->core, id, !refuses);
}

/* ---- Starts, crashes and links */

/* The core, for a call after which it must run. */
static qof_core *woken_core(stage *s, unsigned member) {
    s->actors[member].wake = s->now;
    return s->actors[member].core;
}

static bool open_core(stage *s, unsigned member, bool rejoin, qof_error *error) {
    actor *self = &s->actors[member];
    qof_core_config config = {
        .committee = &s->committee,
        .key = &self->key,
        .limits = s->limits,
        .host = {{self, on_send}, disk_open(&self->disk), {self, on_event}},
        .judge = {self, s->has_chain ? on_check : NULL},
        .rejoin = rejoin,
    };
    qof_store_u64(config.entropy, (uint64_t)s->now + member);
    self->core = qof_core_open(&config, s->now, error);
    if (!self->core)
        return false;
    self->wake = s->now;
    QOF_EACH_MEMBER (peer, everyone(s) & ~qof_only(member)) {
        if (s->actors[peer].core)
            qof_core_link(woken_core(s, peer), s->now, member, true);
        if (s->actors[peer].core || s->played & qof_only(peer))
            qof_core_link(self->core, s->now, peer, true);
    }
    return true;
}

static void must_open_core(stage *s, unsigned member, bool rejoin) {
    qof_error error;
    if (!open_core(s, member, rejoin, &error))
        fail_msg("member %u cannot start: %s", member, error.message);
}

bool try_start(stage *s, unsigned member, qof_error *error) {
    return open_core(s, member, false, error);
}

void start(stage *s, qof_members members) {
    QOF_EACH_MEMBER (member, members)
        must_open_core(s, member, false);
}

void start_told_to_rejoin(stage *s, unsigned member) {
    must_open_core(s, member, true);
}

void start_with_lost_disk(stage *s, unsigned member) {
    disk_wipe(&s->actors[member].disk);
    start_told_to_rejoin(s, member);
}

void crash(stage *s, qof_members members) {
    QOF_EACH_MEMBER (member, members) {
        qof_core_close(s->actors[member].core);
        s->actors[member].core = NULL;
        disk_crash(&s->actors[member].disk);
        set_link(s, everyone(s), member, false);
    }
}

void set_link(stage *s, qof_members members, unsigned peer, bool up) {
    QOF_EACH_MEMBER (member, members & ~qof_only(peer)) {
        if (s->actors[member].core)
            qof_core_link(woken_core(s, member), s->now, peer, up);
    }
}

/* ---- Time */

void say(stage *s, unsigned from, qof_members to, const Qof__Message *message) {
    qof_buf bytes = {0};
    qof_pack(&bytes, &message->base);
    QOF_EACH_MEMBER (member, to) {
        if (s->actors[member].core)
            qof_core_receive(woken_core(s, member), s->now, from, qof_buf_bytes(&bytes));
    }
    qof_buf_free(&bytes);
}

static letter *letter_at(const stage *s, size_t index) {
    return qof_deque_at(&s->letters, index);
}

size_t release_held(stage *s, bool (*which)(const letter *held)) {
    size_t count = 0;
    for (size_t i = 0; i < s->letters.count; i++) {
        letter *waiting = letter_at(s, i);
        if (!waiting->held || (which && !which(waiting)))
            continue;
        waiting->held = false;
        waiting->due = s->now + QOF_MS;
        s->first_in_flight = QOF_MIN(s->first_in_flight, i);
        count++;
    }
    return count;
}

static void deliver_letters(stage *s) {
    for (size_t i = s->first_in_flight; i < s->letters.count; i++) {
        letter due = *letter_at(s, i);
        if (due.due > s->now)
            continue;
        letter_at(s, i)->due = QOF_NEVER;
        say(s, due.from, qof_only(due.to), due.message);
    }
    while (s->first_in_flight < s->letters.count && letter_at(s, s->first_in_flight)->due == QOF_NEVER)
        s->first_in_flight++;
}

static void act(stage *s, actor *self) {
    if (self->disk.syncing && !self->disk_hangs) {
        disk_finish_sync(&self->disk);
        qof_core_synced(woken_core(s, self->number), s->now);
    }
    while (self->wake <= s->now) {
        if (s->has_chain && !s->chain_halts)
            qof_core_commit(self->core, status_of(s, self->number).log_certified);
        self->wake = qof_core_run(self->core, s->now);
    }
}

/* Returns whether anything is still to happen. */
static bool tick(stage *s) {
    s->now += QOF_MS;
    deliver_letters(s);
    bool busy = false;
    for (actor *self = s->actors; self < s->actors + s->committee.n; self++) {
        if (!self->core)
            continue;
        act(s, self);
        busy |= self->wake != QOF_NEVER || self->disk.syncing;
    }
    return busy || s->first_in_flight < s->letters.count;
}

/* Moves the time to the last millisecond before anything happens, or before `end`. */
static void skip_idle_time(stage *s, qof_time end) {
    if (s->first_in_flight < s->letters.count)
        return;
    for (const actor *self = s->actors; self < s->actors + s->committee.n; self++) {
        if (self->core)
            end = QOF_MIN(end, self->disk.syncing && !self->disk_hangs ? s->now : self->wake);
    }
    if (end > s->now)
        s->now += (end - s->now - 1) / QOF_MS * QOF_MS;
}

void run_for(stage *s, qof_time span) {
    for (qof_time end = s->now + span; s->now < end;) {
        skip_idle_time(s, end);
        tick(s);
    }
}

void run_until_silent(stage *s) {
    for (qof_time end = s->now + 60 * QOF_SECOND; tick(s);) {
        if (s->now > end)
            fail_msg("the committee does not fall silent");
    }
}

/* ---- What clients do, and see */

qof_admission submit(stage *s, unsigned member, const char *tx) {
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    return qof_core_submit(woken_core(s, member), s->now, &id, qof_bytes_of_text(tx), QOF_WITHIN_LIMITS);
}

void submit_many(stage *s, unsigned member, unsigned from, unsigned until) {
    for (qof_time end = s->now + 60 * QOF_SECOND; from < until;) {
        char tx[16];
        snprintf(tx, sizeof tx, "t%u", from);
        if (submit(s, member, tx) == QOF_ADMITTED)
            from++;
        else
            tick(s);
        if (s->now > end)
            fail_msg("member %u does not admit %s", member, tx);
    }
}

qof_tx_status lookup(const stage *s, unsigned member, const char *tx) {
    qof_hash id = qof_sha256(qof_bytes_of_text(tx));
    return qof_core_lookup(s->actors[member].core, &id);
}

qof_status status_of(const stage *s, unsigned member) {
    qof_status status;
    qof_core_status(s->actors[member].core, &status);
    return status;
}

const char *log_from(stage *s, unsigned member, uint64_t position) {
    qof_stretch stretch;
    qof_error error;
    if (!qof_core_read(s->actors[member].core, position, SIZE_MAX, SIZE_MAX, &stretch, &error) ||
        (stretch.count && !qof_stretch_verify(&s->committee, &stretch, NULL, &error)))
        fail_msg("member %u's log: %s", member, error.message);
    s->text.len = 0;
    qof_buf_printf(&s->text, "%s", "");
    for (size_t i = 0; i < stretch.count; i++) {
        const qof_entry *entry = &stretch.entries[i];
        qof_hash id = qof_sha256((qof_bytes){entry->tx, entry->size});
        assert_true(qof_hash_equal(&id, &entry->id));
        qof_buf_printf(&s->text, "%s%.*s", i ? " " : "", (int)entry->size, (const char *)entry->tx);
    }
    qof_stretch_free(&stretch);
    return (const char *)s->text.data;
}

void assert_logs(stage *s, qof_members members, const char *expected) {
    QOF_EACH_MEMBER (member, members) {
        const char *log = log_from(s, member, 0);
        if (strcmp(log, expected) != 0)
            fail_msg("member %u's log is \"%s\", not \"%s\"", member, log, expected);
    }
}

size_t count_sent(const stage *s, unsigned from, message_kind kind) {
    size_t count = 0;
    for (size_t i = 0; i < s->letters.count; i++)
        count += letter_at(s, i)->from == from && letter_at(s, i)->message->kind_case == kind;
    return count;
}

Qof__Message *last_sent(const stage *s, unsigned from, message_kind kind) {
    for (size_t i = s->letters.count; i-- > 0;) {
        if (letter_at(s, i)->from == from && letter_at(s, i)->message->kind_case == kind)
            return letter_at(s, i)->message;
    }
    return NULL;
}
