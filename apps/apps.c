/* A thread for each connection, so that CheckTx is answered while a Commit waits for the disk. */
#include "apps/apps.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "abci/wire/frame.h"
#include "apps/methods.h"
#include "qof/os/thread.h"

#define READ_BYTES (256 * QOF_KIB)
#define MAX_IDLE_BUFFER_BYTES (8 * QOF_MIB)

typedef struct connection {
    abci_methods *methods;
    pthread_t thread;
    int fd;
} connection;

struct abci_app {
    abci_methods *methods;
    connection connections[ABCI_APP_CONNECTIONS];
    size_t running;
};

/* Signals are blocked on these threads, so neither call is interrupted. */
static bool receive(int fd, qof_buf *input) {
    ssize_t len = recv(fd, qof_buf_reserve(input, READ_BYTES), READ_BYTES, 0);
    input->len += len > 0 ? (size_t)len : 0;
    return len > 0;
}

static bool send_all(int fd, qof_buf *output) {
    for (size_t sent = 0; sent < output->len;) {
        ssize_t len = send(fd, output->data + sent, output->len - sent, MSG_NOSIGNAL);
        if (len < 0)
            return false;
        sent += (size_t)len;
    }
    output->len = 0;
    return true;
}

static bool answer_frames(abci_methods *methods, qof_buf *input, qof_arena *arena, qof_buf *output) {
    qof_bytes rest = qof_buf_bytes(input);
    qof_bytes request;
    qof_error error;
    abci_framing framing;
    while ((framing = abci_take_frame(&rest, &request, &error)) == ABCI_FRAME_WHOLE)
        abci_methods_answer(methods, request, arena, output);
    qof_buf_drop_front(input, input->len - rest.len);
    return framing != ABCI_FRAME_BAD;
}

static void release_if_large(qof_buf *buf) {
    if (buf->len == 0 && buf->capacity > MAX_IDLE_BUFFER_BYTES)
        qof_buf_free(buf);
}

static void *serve(void *context) {
    const connection *self = context;
    qof_buf input = {0};
    qof_buf output = {0};
    qof_arena arena = {0};
    while (receive(self->fd, &input) && answer_frames(self->methods, &input, &arena, &output) &&
           send_all(self->fd, &output)) {
        release_if_large(&input);
        release_if_large(&output);
    }
    shutdown(self->fd, SHUT_RDWR);
    qof_arena_free(&arena);
    qof_buf_free(&output);
    qof_buf_free(&input);
    return NULL;
}

static bool add_connection(abci_app *app, int *fd, qof_error *error) {
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) != 0)
        return qof_fail(error, QOF_SYSTEM, "cannot connect to the app: %s", strerror(errno));
    connection *added = &app->connections[app->running];
    *added = (connection){.methods = app->methods, .fd = pair[1]};
    bool started =
        (fcntl(pair[0], F_SETFL, O_NONBLOCK) == 0 || qof_fail(error, QOF_SYSTEM, "%s", strerror(errno))) &&
        qof_thread_start(&added->thread, "qofd-app", serve, added, error);
    if (!started) {
        close(pair[0]);
        close(pair[1]);
        return qof_explain(error, "cannot start the app");
    }
    *fd = pair[0];
    app->running++;
    return true;
}

bool abci_app_is_built_in(const char *name) {
    return abci_methods_exist(name);
}

abci_app *abci_app_start(const char *name, const char *folder, const qof_committee *committee,
                         int fds[ABCI_APP_CONNECTIONS], qof_error *error) {
    abci_app *app = QOF_NEW(abci_app);
    app->methods = abci_methods_open(name, folder, committee, error);
    bool ok = app->methods != NULL;
    while (ok && app->running < ABCI_APP_CONNECTIONS)
        ok = add_connection(app, &fds[app->running], error);
    if (ok)
        return app;
    for (size_t i = 0; i < app->running; i++)
        close(fds[i]);
    abci_app_stop(app);
    return NULL;
}

void abci_app_stop(abci_app *app) {
    if (!app)
        return;
    for (size_t i = 0; i < app->running; i++) {
        shutdown(app->connections[i].fd, SHUT_RDWR);
        pthread_join(app->connections[i].thread, NULL);
        close(app->connections[i].fd);
    }
    abci_methods_close(app->methods);
    free(app);
}
