#include "qof/service/connections.h"

#include <netinet/in.h>
#include <sys/socket.h>

/* How long steps may run in one iteration of the loop. */
#define TIME_SLICE QOF_MS

/* ---- Addresses */

qof_remote_address qof_remote_address_of(int fd) {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } peer = {0};
    socklen_t len = sizeof peer;
    qof_remote_address address = {0};
    if (getpeername(fd, &peer.any, &len) != 0)
        return address;
    if (peer.any.sa_family == AF_INET) {
        address.family = AF_INET;
        memcpy(address.bytes, &peer.v4.sin_addr, sizeof peer.v4.sin_addr);
    } else if (peer.any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&peer.v6.sin6_addr)) {
        address.family = AF_INET;
        memcpy(address.bytes, &peer.v6.sin6_addr.s6_addr[12], sizeof peer.v4.sin_addr);
    } else if (peer.any.sa_family == AF_INET6) {
        address.family = AF_INET6;
        memcpy(address.bytes, &peer.v6.sin6_addr, sizeof address.bytes);
    }
    return address;
}

static qof_remote *find_or_add_remote(qof_connections *table, qof_remote_address address) {
    qof_remote *remote;
    TAILQ_FOREACH (remote, &table->remotes, in_table) {
        if (memcmp(&remote->address, &address, sizeof address) == 0)
            return remote;
    }
    remote = QOF_NEW(qof_remote);
    remote->address = address;
    qof_fair_init(&remote->share, table->config.shares, NULL);
    TAILQ_INSERT_TAIL(&table->remotes, remote, in_table);
    return remote;
}

/* ---- Steps */

static void leave_run_queue(qof_connection *connection) {
    if (connection->runnable)
        TAILQ_REMOVE(&connection->table->run_queue, connection, in_run_queue);
    connection->runnable = false;
}

static void schedule_run(qof_connections *table) {
    if (!ev_is_active(&table->run)) {
        ev_timer_set(&table->run, 0, 0);
        ev_timer_start(table->config.loop, &table->run);
    }
}

static void on_run(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_connections *table = timer->data;
    qof_time until = qof_now() + TIME_SLICE;
    while (!TAILQ_EMPTY(&table->run_queue)) {
        qof_connection *connection = TAILQ_FIRST(&table->run_queue);
        leave_run_queue(connection);
        table->config.step(connection->client);
        if (qof_now() >= until)
            break;
    }
    if (!TAILQ_EMPTY(&table->run_queue))
        schedule_run(table);
}

void qof_connection_wake(qof_connection *connection) {
    if (!connection->table || connection->runnable)
        return;
    connection->runnable = true;
    TAILQ_INSERT_TAIL(&connection->table->run_queue, connection, in_run_queue);
    schedule_run(connection->table);
}

void qof_connections_wake(qof_connections *table) {
    qof_connection *connection;
    TAILQ_FOREACH (connection, &table->by_age, by_age) {
        if (connection->waiting)
            qof_connection_wake(connection);
    }
}

static void on_alarm(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    qof_connection_wake(timer->data);
}

void qof_connection_set_alarm(qof_connection *connection, qof_time after) {
    if (!connection->table)
        return;
    ev_timer_stop(connection->table->config.loop, &connection->alarm);
    ev_timer_set(&connection->alarm, qof_seconds(after), 0);
    ev_timer_start(connection->table->config.loop, &connection->alarm);
}

/* ---- Eviction */

static void evict(qof_connections *table, qof_connection *connection) {
    qof_connection_remove(connection);
    table->evictions++;
    table->config.evict(connection->client);
}

/* Among the addresses with the most connections: the connection that has kept this node waiting the longest,
 * or failing that the oldest. */
static qof_connection *victim_for_a_connection(const qof_connections *table) {
    qof_connection *victim = TAILQ_FIRST(&table->by_age), *other;
    TAILQ_FOREACH (other, &table->by_age, by_age) {
        size_t most = victim->remote->connections;
        if (other->remote->connections > most ||
            (other->remote->connections == most && victim->waiting && !other->waiting))
            victim = other;
    }
    return victim;
}

/* Of the address that would hold the most memory if `asker` held `bytes`: the holder that has kept this node
 * waiting the longest, or failing that the largest, which may be `asker`. */
static qof_connection *victim_for_memory(qof_connection *asker, size_t bytes) {
    const qof_remote *heaviest = asker->remote, *remote;
    size_t most = heaviest->bytes - asker->bytes + bytes;
    TAILQ_FOREACH (remote, &asker->table->remotes, in_table) {
        if (remote != asker->remote && remote->bytes > most) {
            heaviest = remote;
            most = remote->bytes;
        }
    }
    qof_connection *largest = asker, *other;
    size_t largest_bytes = heaviest == asker->remote ? bytes : 0;
    TAILQ_FOREACH (other, &asker->table->by_age, by_age) {
        if (other == asker || other->remote != heaviest || !other->bytes)
            continue;
        if (!other->waiting)
            return other;
        if (other->bytes > largest_bytes) {
            largest = other;
            largest_bytes = other->bytes;
        }
    }
    return largest;
}

static void set_bytes(qof_connection *connection, size_t bytes) {
    QOF_ASSERT(connection->bytes <= connection->remote->bytes);
    connection->table->bytes = connection->table->bytes - connection->bytes + bytes;
    connection->remote->bytes = connection->remote->bytes - connection->bytes + bytes;
    connection->bytes = bytes;
}

bool qof_connection_hold(qof_connection *connection, size_t bytes) {
    qof_connections *table = connection->table;
    if (!table)
        return false;
    while (table->bytes - connection->bytes + bytes > table->config.max_bytes) {
        qof_connection *victim = victim_for_memory(connection, bytes);
        if (victim == connection)
            return false;
        evict(table, victim);
    }
    set_bytes(connection, bytes);
    return true;
}

void qof_connection_touch(qof_connection *connection) {
    if (!connection->table)
        return;
    TAILQ_REMOVE(&connection->table->by_age, connection, by_age);
    TAILQ_INSERT_TAIL(&connection->table->by_age, connection, by_age);
}

void qof_connection_set_long_poll(qof_connection *connection, bool long_poll) {
    if (!connection->table)
        return;
    connection->table->long_polls = connection->table->long_polls - connection->long_poll + long_poll;
    connection->remote->long_polls = connection->remote->long_polls - connection->long_poll + long_poll;
    connection->long_poll = long_poll;
}

/* ---- Opening and closing */

void qof_connection_add(qof_connection *connection, qof_connections *table, qof_remote_address address,
                        void *client) {
    if (table->count == table->config.max_connections)
        evict(table, victim_for_a_connection(table));
    *connection =
        (qof_connection){.table = table, .remote = find_or_add_remote(table, address), .client = client};
    qof_fair_init(&connection->share, &connection->remote->share, connection);
    ev_timer_init(&connection->alarm, on_alarm, 0, 0);
    connection->alarm.data = connection;
    TAILQ_INSERT_TAIL(&table->by_age, connection, by_age);
    table->count++;
    connection->remote->connections++;
}

void qof_connection_remove(qof_connection *connection) {
    qof_connections *table = connection->table;
    if (!table)
        return;
    leave_run_queue(connection);
    qof_fair_dequeue(&connection->share);
    qof_connection_set_long_poll(connection, false);
    set_bytes(connection, 0);
    ev_timer_stop(table->config.loop, &connection->alarm);
    TAILQ_REMOVE(&table->by_age, connection, by_age);
    table->count--;
    qof_remote *remote = connection->remote;
    if (--remote->connections == 0) {
        QOF_ASSERT(!remote->bytes && !remote->long_polls && !remote->share.queued);
        TAILQ_REMOVE(&table->remotes, remote, in_table);
        free(remote);
    }
    connection->table = NULL;
    connection->remote = NULL;
}

void qof_connections_init(qof_connections *table, const qof_connections_config *config) {
    QOF_ASSERT(config->max_connections > 0 && config->shares);
    *table = (qof_connections){.config = *config};
    TAILQ_INIT(&table->by_age);
    TAILQ_INIT(&table->run_queue);
    TAILQ_INIT(&table->remotes);
    ev_timer_init(&table->run, on_run, 0, 0);
    table->run.data = table;
}

void qof_connections_close(qof_connections *table) {
    while (table->count)
        evict(table, TAILQ_FIRST(&table->by_age));
    ev_timer_stop(table->config.loop, &table->run);
}
