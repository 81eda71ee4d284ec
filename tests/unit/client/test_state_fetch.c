/* Fetching the chain's state from members that answer as each test scripts them. */
#include "tests/unit/net/loop.h"

#include <unistd.h>

#include "qof/client/wire.h"
#include "qof/node/state_fetch.h"
#include "tests/unit/verify/sample_log.h"

#define MEMBERS 4
#define HEIGHT 7

typedef struct actor {
    struct scene *scene;
    unsigned index;
    int port;
    qof_listener *listener;
    qof_conn *conn;
    const char *state; /* NULL if it has none yet */
    unsigned signs_as;
    uint64_t signs_height;
    unsigned asked;
} actor;

typedef struct scene {
    sample_log *log;
    qof_state_fetch_config config;
    actor actors[MEMBERS];
    qof_state_fetch *fetch;
    char *fetched;
} scene;

static void send_state(actor *self) {
    const sample_log *log = self->scene->log;
    qof_bytes state = qof_bytes_of_text(self->state);
    qof_hash subject = qof_chain_state_subject(self->signs_height, state);
    qof_signature signature =
        qof_sign(&log->committee, &log->keys[self->signs_as], QOF_TAG_CHAIN_STATE, &subject);
    Qof__Stream__ChainState answer = QOF__STREAM__CHAIN_STATE__INIT;
    answer.height = self->signs_height;
    answer.state = qof_to_pb(state);
    answer.signature = QOF_PB_OF(signature);
    for (int twice = 0; twice < 2; twice++)
        qof_conn_write_message(self->conn, &QOF_STREAM_RESPONSE(CHAIN_STATE, chain_state, &answer).base);
}

static void on_frame(void *context, qof_bytes frame) {
    actor *self = context;
    qof_arena arena = {0};
    const Qof__Stream__Request *request = qof_stream_unpack(&arena, &qof__stream__request__descriptor, frame);
    if (request->kind_case == QOF__STREAM__REQUEST__KIND_HELLO) {
        request->hello->member = self->index;
        qof_conn_write_message(self->conn, &QOF_STREAM_RESPONSE(HELLO, hello, request->hello).base);
    } else {
        assert_int_equal(request->fetch_chain_state->height, HEIGHT);
        self->asked++;
        if (self->state)
            send_state(self);
    }
    qof_arena_free(&arena);
}

static void on_closed(void *context, const qof_error *cause) {
    (void)cause;
    ((actor *)context)->conn = NULL;
}

static void on_accepted(void *context, int fd) {
    actor *self = context;
    qof_conn_close(self->conn);
    const qof_conn_config config = {
        .context = self, .frame = on_frame, .closed = on_closed, .max_input = QOF_KIB, .max_output = QOF_MIB};
    self->conn = qof_conn_open(self->scene->config.loop, fd, &config);
}

static void on_fetched(void *context, qof_bytes state) {
    scene *self = context;
    qof_state_fetch_close(self->fetch);
    self->fetch = NULL;
    self->fetched = qof_format("%.*s", (int)state.len, (const char *)state.data);
}

static int set_up(void **state) {
    scene *self = *state = QOF_NEW(scene);
    self->log = sample_new("fetch", MEMBERS, 4);
    self->config = (qof_state_fetch_config){.loop = ev_loop_new(EVFLAG_AUTO),
                                            .committee = &self->log->committee,
                                            .height = HEIGHT,
                                            .done = on_fetched,
                                            .context = self};
    for (unsigned i = 0; i < MEMBERS; i++) {
        unsigned port;
        actor *member = &self->actors[i];
        *member = (actor){self, i, reserve_port(&port), .signs_as = i, .signs_height = HEIGHT};
        char *address = self->log->committee.members[i].stream;
        snprintf(address, QOF_MAX_ADDRESS, "tcp://127.0.0.1:%u", port);
        member->listener =
            qof_listener_open(self->config.loop, address, on_accepted, member, &(qof_error){0});
        assert_non_null(member->listener);
    }
    self->fetch = qof_state_fetch_open(&self->config);
    return 0;
}

static int tear_down(void **state) {
    scene *self = *state;
    qof_state_fetch_close(self->fetch);
    for (unsigned i = 0; i < MEMBERS; i++) {
        qof_conn_close(self->actors[i].conn);
        qof_listener_close(self->actors[i].listener);
        close(self->actors[i].port);
    }
    ev_loop_destroy(self->config.loop);
    sample_free(self->log);
    free(self->fetched);
    free(self);
    return 0;
}

/* Member 3 has no state at first, and is asked again. Only its answer may complete the fetch. */
static void assert_waits_for_the_last_member(scene *self) {
    RUN_UNTIL(self->config.loop, self->actors[3].asked == 2 || self->fetched);
    assert_null(self->fetched);
    self->actors[3].state = "true";
    RUN_UNTIL(self->config.loop, self->fetched);
    assert_string_equal(self->fetched, "true");
}

static void answers_must_match_and_come_from_different_members(void **state) {
    scene *self = *state;
    self->actors[0].state = "false";
    self->actors[1].state = "true";
    assert_waits_for_the_last_member(self);
}

static void an_answer_must_be_signed_by_its_sender_for_the_height(void **state) {
    scene *self = *state;
    for (unsigned i = 0; i < 3; i++)
        self->actors[i].state = "true";
    self->actors[1].signs_as = 0;
    self->actors[2].signs_height = HEIGHT - 1;
    assert_waits_for_the_last_member(self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(answers_must_match_and_come_from_different_members, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(an_answer_must_be_signed_by_its_sender_for_the_height, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
