#include "tests/unit/net/loop.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/un.h>
#include <unistd.h>

typedef struct fixture {
    struct ev_loop *loop;
    qof_listener *listener;
    char folder[32], address[128];
    int placeholder;
    unsigned port, accepted, dialed;
    qof_error error;
} fixture;

static void on_accepted(void *context, int fd) {
    ((fixture *)context)->accepted++;
    close(fd);
}

static void on_dialed(void *context, int fd, const qof_error *error) {
    fixture *f = context;
    f->dialed++;
    f->error = error ? *error : (qof_error){0};
    if (fd >= 0)
        close(fd);
}

static int set_up(void **state) {
    fixture *f = *state = QOF_NEW(fixture);
    *f = (fixture){.loop = ev_loop_new(0), .folder = "/tmp/qof-net-XXXXXX"};
    f->placeholder = reserve_port(&f->port);
    return mkdtemp(f->folder) ? 0 : -1;
}

static int tear_down(void **state) {
    fixture *f = *state;
    qof_listener_close(f->listener);
    close(f->placeholder);
    ev_loop_destroy(f->loop);
    int status = rmdir(f->folder); /* which fails if a socket was left */
    free(f);
    return status;
}

static qof_listener *open_listener(fixture *f) {
    return qof_listener_open(f->loop, f->address, on_accepted, f, &f->error);
}

static bool listen_on_host(fixture *f, const char *host) {
    snprintf(f->address, sizeof f->address, "tcp://%s:%u", host, f->port);
    f->listener = open_listener(f);
    return f->listener != NULL;
}

static void dial(fixture *f) {
    f->dialed = 0;
    qof_dial_start(f->loop, f->address, PATIENCE, on_dialed, f);
    assert_int_equal(f->dialed, 0);
    RUN_UNTIL(f->loop, f->dialed);
}

static void assert_reachable(fixture *f) {
    f->accepted = 0;
    dial(f);
    assert_string_equal(f->error.message, "");
    RUN_UNTIL(f->loop, f->accepted);
}

static void a_name_is_looked_up(void **state) {
    assert_true(listen_on_host(*state, "localhost"));
    assert_reachable(*state);
}

static void ipv6_works(void **state) {
    if (!listen_on_host(*state, "[::1]"))
        skip();
    assert_reachable(*state);
}

static void a_taken_port_is_named(void **state) {
    fixture *f = *state;
    char expected[32];
    assert_true(listen_on_host(f, "127.0.0.1"));
    assert_null(open_listener(f));
    snprintf(expected, sizeof expected, "port %u is in use", f->port);
    assert_mentions(f->error.message, expected);
}

static void a_failed_dial_names_the_cause(void **state) {
    fixture *f = *state;
    assert_true(listen_on_host(f, "127.0.0.1"));
    qof_listener_close(f->listener);
    f->listener = NULL;
    dial(f);
    assert_mentions(f->error.message, f->address);
    assert_mentions(f->error.message, "refused");
    snprintf(f->address, sizeof f->address, "udp://127.0.0.1:1");
    dial(f);
    assert_int_equal(f->error.code, QOF_MALFORMED);
}

static void a_cancelled_dial_says_nothing(void **state) {
    fixture *f = *state;
    assert_true(listen_on_host(f, "localhost"));
    qof_dial_cancel(qof_dial_start(f->loop, f->address, PATIENCE, on_dialed, f));
    run_for(f->loop, 100 * QOF_MS);
    assert_int_equal(f->dialed + f->accepted, 0);
}

static void only_a_stale_socket_is_replaced(void **state) {
    fixture *f = *state;
    snprintf(f->address, sizeof f->address, "unix://%s/socket", f->folder);
    const char *path = f->address + strlen("unix://");
    close(creat(path, 0600));
    assert_null(open_listener(f));
    assert_int_equal(unlink(path), 0);

    struct sockaddr_un local = {.sun_family = AF_UNIX};
    memcpy(local.sun_path, path, strlen(path));
    int first = socket(AF_UNIX, SOCK_STREAM, 0);
    assert_int_equal(bind(first, (struct sockaddr *)&local, sizeof local), 0);
    assert_int_equal(listen(first, 1), 0);
    assert_null(open_listener(f));
    assert_mentions(f->error.message, "in use");
    close(first);
    f->listener = open_listener(f);
    assert_reachable(f);
}

static void accepting_outlasts_a_lack_of_descriptors(void **state) {
    fixture *f = *state;
    struct rlimit usual;
    assert_true(listen_on_host(f, "127.0.0.1"));
    int client = qof_dial_and_wait(f->address, PATIENCE, &f->error);
    getrlimit(RLIMIT_NOFILE, &usual);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, usual.rlim_max});
    unsigned start = ev_iteration(f->loop);
    run_for(f->loop, 200 * QOF_MS);
    unsigned turns = ev_iteration(f->loop) - start;
    setrlimit(RLIMIT_NOFILE, &usual);
    assert_int_equal(f->accepted, 0);
    assert_in_range(turns, 1, 200); /* a loop that spun would make many thousands */
    RUN_UNTIL(f->loop, f->accepted);
    close(client);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_name_is_looked_up),
        TEST(ipv6_works),
        TEST(a_taken_port_is_named),
        TEST(a_failed_dial_names_the_cause),
        TEST(a_cancelled_dial_says_nothing),
        TEST(only_a_stale_socket_is_replaced),
        TEST(accepting_outlasts_a_lack_of_descriptors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
