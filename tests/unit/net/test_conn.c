#include "tests/unit/net/loop.h"

#include <malloc.h>
#include <sys/socket.h>
#include <unistd.h>

/* A connection on loopback, with a bare socket at its other end. */
typedef struct end {
    qof_conn *conn;
    int peer;
    qof_buf *heard; /* each frame, then a comma */
    unsigned frames, drains, closes;
    qof_error cause;
    void (*react)(struct end *self);
} end;

typedef struct fixture {
    struct ev_loop *loop;
    qof_buf heard;
    end ends[3];
} fixture;

static void on_frame(void *context, qof_bytes frame) {
    end *self = context;
    self->frames++;
    if (self->react)
        self->react(self);
    qof_buf_printf(self->heard, "%.*s,", (int)QOF_MIN(frame.len, 200), (const char *)frame.data);
}

static void on_drained(void *context) {
    ((end *)context)->drains++;
}

static void on_closed(void *context, const qof_error *cause) {
    end *self = context;
    self->conn = NULL;
    self->closes++;
    self->cause = *cause;
}

static qof_conn_config config_of(end *self) {
    return (qof_conn_config){.context = self,
                             .frame = on_frame,
                             .drained = on_drained,
                             .closed = on_closed,
                             .max_input = 32 * QOF_MIB,
                             .max_output = 32 * QOF_MIB,
                             .timestamps = true};
}

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    qof_error error;
    f->loop = ev_loop_new(0);
    unsigned port;
    int listener = reserve_port(&port);
    assert_int_equal(listen(listener, 1), 0);
    char *address = qof_format("tcp://127.0.0.1:%u", port);
    for (end *self = f->ends; self < f->ends + QOF_COUNT(f->ends); self++) {
        qof_conn_config config = config_of(self);
        self->heard = &f->heard;
        self->conn = qof_conn_open(f->loop, qof_dial_and_wait(address, PATIENCE, &error), &config);
        self->peer = accept(listener, NULL, NULL);
        assert_true(self->peer >= 0);
    }
    free(address);
    close(listener);
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    for (end *self = f->ends; self < f->ends + QOF_COUNT(f->ends); self++) {
        qof_conn_close(self->conn);
        close(self->peer);
    }
    ev_loop_destroy(f->loop);
    qof_buf_free(&f->heard);
    free(f);
    return 0;
}

static void say(const end *self, const char *text) {
    assert_int_equal(send(self->peer, text, strlen(text), 0), strlen(text));
}

/* Reads and drops what has reached the peer, and adds it to *total. False at the end of the stream. */
static bool drain(const end *self, size_t *total) {
    uint8_t scrap[65536];
    ssize_t got;
    while ((got = recv(self->peer, scrap, sizeof scrap, MSG_DONTWAIT)) > 0)
        *total += (size_t)got;
    return got != 0;
}

static void write_zeros(const end *self, size_t len) {
    memset(qof_buf_extend(qof_conn_output(self->conn), len), 0, len);
}

static void a_frame_may_be_split_at_any_byte(void **state) {
    fixture *f = *state;
    char text[200] = "\x82\x01";
    memset(text + 2, 'x', 130);
    for (size_t i = 0; text[i]; i++) {
        assert_int_equal(f->ends[0].frames, 0);
        say(&f->ends[0], (char[]){text[i], '\0'});
        turn(f->loop);
    }
    RUN_UNTIL(f->loop, f->ends[0].frames == 1);
    assert_int_equal(f->heard.len, 131);
}

static void bad_input_ends_the_connection_with_its_cause(void **state) {
    fixture *f = *state;
    say(&f->ends[0], "\xff\xff\xff\x7f");
    say(&f->ends[1], "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff");
    say(&f->ends[2], "\5ab");
    shutdown(f->ends[2].peer, SHUT_WR);
    RUN_UNTIL(f->loop, f->ends[0].closes && f->ends[1].closes && f->ends[2].closes);
    assert_mentions(f->ends[0].cause.message, "268435455 bytes is over the limit");
    assert_mentions(f->ends[1].cause.message, "not a varint");
    assert_mentions(f->ends[2].cause.message, "in the middle of a message");
}

static void a_close_between_messages_is_no_error(void **state) {
    fixture *f = *state;
    say(&f->ends[0], "\1a");
    shutdown(f->ends[0].peer, SHUT_WR);
    RUN_UNTIL(f->loop, f->ends[0].closes);
    assert_string_equal(f->heard.data, "a,");
    assert_int_equal(f->ends[0].cause.code, QOF_OK);
}

static void close_self_and_next(end *self) {
    qof_conn_close(self[0].conn);
    qof_conn_close(self[1].conn);
    self[0].conn = self[1].conn = NULL;
}

static void a_callback_may_close_any_connection(void **state) {
    fixture *f = *state;
    f->ends[0].react = close_self_and_next;
    say(&f->ends[0], "\1a\1b");
    say(&f->ends[1], "\1c");
    say(&f->ends[2], "\1d");
    RUN_UNTIL(f->loop, f->ends[2].frames && f->ends[0].frames);
    assert_int_equal(f->ends[0].frames, 1);
    assert_int_equal(f->ends[0].closes + f->ends[1].closes, 0);
}

static void pause_self(end *self) {
    qof_conn_pause(self->conn);
}

static void a_pause_holds_back_what_was_read(void **state) {
    fixture *f = *state;
    f->ends[0].react = pause_self;
    say(&f->ends[0], "\1a\1b");
    RUN_UNTIL(f->loop, f->ends[0].frames);
    run_for(f->loop, 20 * QOF_MS);
    assert_string_equal(f->heard.data, "a,");
    qof_conn_resume(f->ends[0].conn);
    RUN_UNTIL(f->loop, f->ends[0].frames == 2);
}

static void one_poll_is_handed_over_by_arrival(void **state) {
    fixture *f = *state;
    const char *const orders[] = {"012", "021", "102", "120", "201", "210"};
    run_for(f->loop, 100 * QOF_MS); /* the kernel turns its stamps on in the background */
    for (size_t i = 0; i < QOF_COUNT(orders); i++) {
        const char *order = orders[i];
        f->heard.len = 0;
        for (size_t k = 0; k < 3; k++)
            say(&f->ends[order[k] - '0'], (char[]){1, order[k], '\0'});
        RUN_UNTIL(f->loop, f->heard.len == 6);
        assert_string_equal(f->heard.data, ((char[]){order[0], ',', order[1], ',', order[2], ',', '\0'}));
    }
}

static void a_reader_that_stops_is_cut_off(void **state) {
    fixture *f = *state;
    write_zeros(&f->ends[0], 64 * QOF_MIB);
    RUN_UNTIL(f->loop, f->ends[0].closes);
    assert_mentions(f->ends[0].cause.message, "reads too slowly");
}

static void finishing_sends_all_that_was_written(void **state) {
    fixture *f = *state;
    size_t total = 0;
    write_zeros(&f->ends[0], 8 * QOF_MIB);
    say(&f->ends[0], "\1a");
    qof_conn_finish(f->ends[0].conn);
    f->ends[0].conn = NULL;
    RUN_UNTIL(f->loop, !drain(&f->ends[0], &total));
    assert_int_equal(total, 8 * QOF_MIB);
    shutdown(f->ends[0].peer, SHUT_WR);
    run_for(f->loop, 20 * QOF_MS);
    assert_int_equal(f->ends[0].frames + f->ends[0].closes + f->ends[0].drains, 0);
}

static void write_once(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)events;
    qof_conn_write_frame(watcher->data, qof_bytes_of_text("late"));
    ev_prepare_stop(loop, watcher);
}

/* If the loop blocked, nothing would wake it. */
static void a_write_from_a_prepare_watcher_does_not_wait(void **state) {
    fixture *f = *state;
    ev_prepare writer;
    ev_prepare_init(&writer, write_once);
    writer.data = f->ends[0].conn;
    ev_prepare_start(f->loop, &writer);
    alarm(PATIENCE / QOF_SECOND);
    ev_run(f->loop, EVRUN_ONCE);
    ev_run(f->loop, EVRUN_NOWAIT);
    alarm(0);
    assert_int_equal(f->ends[0].drains, 1);
}

#ifdef __SANITIZE_ADDRESS__
size_t __sanitizer_get_current_allocated_bytes(void); /* NOLINT(bugprone-reserved-identifier) */
#define HEAP_IN_USE() __sanitizer_get_current_allocated_bytes()
#else
#define HEAP_IN_USE() (mallinfo2().uordblks + mallinfo2().hblkhd)
#endif

static void buffers_shrink_again(void **state) {
    fixture *f = *state;
    size_t before = HEAP_IN_USE(), total = 0;
    write_zeros(&f->ends[0], 16 * QOF_MIB);
    if (HEAP_IN_USE() < before + 16 * QOF_MIB)
        skip(); /* this allocator does not say */
    RUN_UNTIL(f->loop, drain(&f->ends[0], &total) && total == 16 * QOF_MIB);
    RUN_UNTIL(f->loop, HEAP_IN_USE() < before + QOF_MIB);
    assert_int_equal(f->ends[0].drains, 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_frame_may_be_split_at_any_byte),
        TEST(bad_input_ends_the_connection_with_its_cause),
        TEST(a_close_between_messages_is_no_error),
        TEST(a_callback_may_close_any_connection),
        TEST(a_pause_holds_back_what_was_read),
        TEST(one_poll_is_handed_over_by_arrival),
        TEST(a_reader_that_stops_is_cut_off),
        TEST(finishing_sends_all_that_was_written),
        TEST(a_write_from_a_prepare_watcher_does_not_wait),
        TEST(buffers_shrink_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
