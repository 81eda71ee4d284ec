/* Sockets on a libev loop: addresses, listening, dialing and buffered connections.
 *
 * Every descriptor made here is non-blocking and closed on exec, and no write raises SIGPIPE. A callback
 * comes from the loop, never from inside a call, and may close the object that made it. */
#ifndef QOF_OS_NET_H
#define QOF_OS_NET_H

#include <ev.h>

#include "qof/base/proto.h"

/* ---- Time */

/* The time on the monotonic clock. */
qof_time qof_now(void);

/* A span in libev's unit. */
static inline ev_tstamp qof_seconds(qof_time span) {
    return (ev_tstamp)span / (ev_tstamp)QOF_SECOND;
}

/* ---- Addresses: tcp://HOST:PORT, where HOST is a name, an IPv4 address or [an IPv6 one]; or unix://PATH */

/* Checks the form alone: no name is looked up. */
bool qof_address_check(const char *address, qof_error *error);

typedef struct qof_peer_name {
    char text[64];
} qof_peer_name;

/* The other end of a socket, for diagnostics: "192.0.2.1:4000", "[::1]:4000" or "a local socket". */
qof_peer_name qof_socket_peer(int fd);

/* ---- Listening */

/* A bare listening socket, or -1. It may block to look up a name. The file of a Unix socket is replaced if
 * nobody listens on it. */
int qof_listen(const char *address, qof_error *error);

typedef struct qof_listener qof_listener;
/* The callee owns the descriptor. */
typedef void qof_accept_fn(void *context, int fd);

/* Listens as qof_listen does, or returns NULL. While the process is out of descriptors, new connections wait
 * in the kernel. */
qof_listener *qof_listener_open(struct ev_loop *loop, const char *address, qof_accept_fn *accepted,
                                void *context, qof_error *error);
/* Stops listening, and removes the file of a Unix socket. Takes NULL. */
void qof_listener_close(qof_listener *listener);

/* ---- Dialing */

typedef struct qof_dial qof_dial;
/* Gets a connected descriptor, which it owns; or -1 and the cause. The dial is gone by then. */
typedef void qof_dialed_fn(void *context, int fd, const qof_error *error);

/* Looks a name up on another thread, then tries each of its addresses for at most `timeout`. */
qof_dial *qof_dial_start(struct ev_loop *loop, const char *address, qof_time timeout, qof_dialed_fn *done,
                         void *context);
/* Frees a dial whose `done` has not been called, and now will not be. Takes NULL. */
void qof_dial_cancel(qof_dial *dial);
/* For a program with no loop. Returns a descriptor, non-blocking like the others, or -1. */
int qof_dial_and_wait(const char *address, qof_time timeout, qof_error *error);

/* ---- Connections */

typedef struct qof_conn qof_conn;

typedef struct qof_conn_config {
    void *context;
    /* Set one of these two. Their bytes are valid during the call, even if it closes the connection.
     * `frame` gets each message that follows its length as an unsigned varint. `bytes` gets all that is not
     * yet used and returns how much of it it used; it is called again until it returns 0. */
    void (*frame)(void *context, qof_bytes frame);
    size_t (*bytes)(void *context, qof_bytes input);
    /* Optional: the kernel has taken all the output. The place to write more, or to resume a source. */
    void (*drained)(void *context);
    /* The connection ended by itself, and is gone by then. The code is QOF_OK if the peer closed it between
     * two messages; the message is always set. */
    void (*closed)(void *context, const qof_error *cause);

    size_t max_input;  /* the largest frame, or the most that `bytes` may leave unused */
    size_t max_output; /* the connection ends if more than this is left after a flush */
    size_t read_size;  /* the most that one iteration of the loop reads; 0 means 128 KiB */
    /* Of the connections that set this, those that one poll finds readable hand over their input in the order
     * in which the kernel received it. Their queue is kept in the loop's ev_userdata. */
    bool timestamps;
} qof_conn_config;

/* Takes over a connected socket, and copies the config. Buffers grow with use, and shrink again within
 * seconds. */
qof_conn *qof_conn_open(struct ev_loop *loop, int fd, const qof_conn_config *config);
/* Closes the socket and frees the connection. Unsent output is dropped, and no callback follows. Takes NULL.
 */
void qof_conn_close(qof_conn *conn);
/* Like close, but the output first gets up to two seconds to reach the peer, if the loop runs that long. */
void qof_conn_finish(qof_conn *conn);
/* Changes the callbacks and limits, as after a handshake. It takes effect with the next message. */
void qof_conn_configure(qof_conn *conn, const qof_conn_config *config);
/* The socket, which the connection still owns. */
int qof_conn_fd(const qof_conn *conn);

/* Copies bytes to the output. Writes gather, and leave in one system call from an ev_prepare watcher of the
 * lowest priority. */
void qof_conn_write(qof_conn *conn, qof_bytes bytes);
/* These two put the length first, as an unsigned varint. */
void qof_conn_write_frame(qof_conn *conn, qof_bytes frame);
void qof_conn_write_message(qof_conn *conn, const ProtobufCMessage *message);
/* For encoding in place: append to it before returning to the loop, and leave what it holds alone. */
qof_buf *qof_conn_output(qof_conn *conn);
/* Sends now what the kernel will take. A failure is reported later. */
void qof_conn_flush(qof_conn *conn);
/* How much output the kernel has yet to take. */
size_t qof_conn_queued(const qof_conn *conn);

/* While paused, a connection hands over no input, not even what it has read, and does not see the peer close.
 * Both may be called repeatedly. */
void qof_conn_pause(qof_conn *conn);
void qof_conn_resume(qof_conn *conn);

#endif
