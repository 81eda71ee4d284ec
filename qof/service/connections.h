/* The connections of one listener: how many there may be, how much memory they may hold, and when each runs.
 *
 * Work for a connection is done in steps, for a short time in each iteration of the loop, so that no number
 * of clients delays a relay. At either limit a connection is evicted, from the address that uses the most. */
#ifndef QOF_SERVICE_CONNECTIONS_H
#define QOF_SERVICE_CONNECTIONS_H

#include "qof/os/net.h"
#include "qof/service/fair_queue.h"

/* What tells one client from another: an IPv4 address, or the /64 of an IPv6 one, which a single host may
 * own. All clients of a Unix socket have the same. */
typedef struct qof_remote_address {
    uint8_t family;
    uint8_t bytes[8];
} qof_remote_address;

/* The address of a connected socket's other end. All zeros if it has none, or is already gone. */
qof_remote_address qof_remote_address_of(int fd);

/* What the connections from one address use together. It exists while there is one. */
typedef struct qof_remote {
    qof_remote_address address;
    size_t connections, bytes, long_polls;
    qof_fair_node share;
    TAILQ_ENTRY(qof_remote) in_table;
} qof_remote;

typedef struct qof_connection {
    struct qof_connections *table; /* NULL once it is removed, as is `remote` */
    qof_remote *remote;
    void *client;
    bool waiting; /* the client waits for this node, and not the node for the client */
    bool long_poll;
    bool runnable;
    size_t bytes;
    qof_fair_node share;   /* a leaf below its address, owned by the connection */
    struct qof_flow *flow; /* its transactions; see intake.h */
    ev_timer alarm;
    TAILQ_ENTRY(qof_connection) by_age, in_run_queue;
} qof_connection;

typedef struct qof_connections_config {
    struct ev_loop *loop;
    size_t max_connections, max_bytes;
    qof_fair_node *shares; /* the root below which each address gets a node */
    void (*step)(void *client);
    void (*evict)(void *client); /* the connection is removed by then */
} qof_connections_config;

typedef struct qof_connections {
    qof_connections_config config;
    size_t count, bytes, long_polls;
    uint64_t evictions;
    TAILQ_HEAD(, qof_connection) by_age, run_queue; /* by_age begins with the one that is silent longest */
    TAILQ_HEAD(, qof_remote) remotes;
    ev_timer run;
} qof_connections;

/* The table must not move afterwards. */
void qof_connections_init(qof_connections *table, const qof_connections_config *config);
/* Evicts every connection. */
void qof_connections_close(qof_connections *table);
/* Schedules a step for each connection that is `waiting`. */
void qof_connections_wake(qof_connections *table);

/* Initializes a connection, which the caller owns, and adds it. A full table first evicts another. */
void qof_connection_add(qof_connection *connection, qof_connections *table, qof_remote_address address,
                        void *client);

/* This and all below do nothing to a connection that is already removed. */
void qof_connection_remove(qof_connection *connection);
/* The client has made progress, so it is the last of its address to be evicted. */
void qof_connection_touch(qof_connection *connection);
/* Sets how much memory the connection holds, and may evict others for it. False, with the amount unchanged,
 * if the table is full and this connection has the weakest claim. */
bool qof_connection_hold(qof_connection *connection, size_t bytes);
/* Sets whether it counts among the requests that wait for the log. */
void qof_connection_set_long_poll(qof_connection *connection, bool long_poll);
/* Schedules a step: in the loop's next iteration, or after a while. A new alarm replaces the one before. */
void qof_connection_wake(qof_connection *connection);
void qof_connection_set_alarm(qof_connection *connection, qof_time after);

#endif
