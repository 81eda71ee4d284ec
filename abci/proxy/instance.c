#include "abci/proxy/instance.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>

#define MAX_LINE 512

/* The columns of /proc/net/tcp. */
enum {
    COLUMN_LOCAL = 1,
    COLUMN_STATE = 3,
    COLUMN_INODE = 9,
    COLUMNS,
};

/* A file system reuses inodes at once, so the time is part of the name. */
static void describe_file(qof_buf *out, const char *path) {
    struct stat file;
    if (stat(path, &file) == 0)
        qof_buf_printf(out, "%ju %jd.%ld ", (uintmax_t)file.st_ino, (intmax_t)file.st_mtim.tv_sec,
                       file.st_mtim.tv_nsec);
}

typedef union socket_name {
    struct sockaddr_storage storage;
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} socket_name;

/* The port of a TCP peer on this host, or 0. */
static uint16_t local_port(const socket_name *ours, const socket_name *theirs) {
    if (theirs->any.sa_family == AF_INET6)
        return IN6_ARE_ADDR_EQUAL(&ours->v6.sin6_addr, &theirs->v6.sin6_addr) ? ntohs(theirs->v6.sin6_port)
                                                                              : 0;
    bool local = ours->v4.sin_addr.s_addr == theirs->v4.sin_addr.s_addr ||
                 ntohl(theirs->v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    return local ? ntohs(theirs->v4.sin_port) : 0;
}

static bool split(char *line, char *columns[COLUMNS]) {
    char *rest = NULL;
    for (size_t i = 0; i < COLUMNS; i++) {
        if (!(columns[i] = strtok_r(i ? NULL : line, " \n", &rest)))
            return false;
    }
    return true;
}

/* The kernel lists the listening sockets first, so the others need not be read. */
static void describe_listeners(qof_buf *out, const char *table, uint16_t port) {
    FILE *file = fopen(table, "re");
    char line[MAX_LINE], *columns[COLUMNS];
    if (!file)
        return;
    for (bool heading = true; fgets(line, sizeof line, file) && split(line, columns); heading = false) {
        const char *colon = strchr(columns[COLUMN_LOCAL], ':');
        if (!heading && strtoul(columns[COLUMN_STATE], NULL, 16) != TCP_LISTEN)
            break;
        if (colon && strtoul(colon + 1, NULL, 16) == port)
            qof_buf_printf(out, "%s ", columns[COLUMN_INODE]);
    }
    fclose(file);
}

/* Socket inodes are counted from each boot. */
static void describe_boot(qof_buf *out) {
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
    char line[MAX_LINE];
    if (file && fgets(line, sizeof line, file))
        qof_buf_printf(out, "%s", line);
    if (file)
        fclose(file);
}

static void describe(qof_buf *out, const char *address, int fd) {
    socket_name ours = {0}, theirs = {0};
    socklen_t our_len = sizeof ours, their_len = sizeof theirs;
    if (getsockname(fd, &ours.any, &our_len) != 0 || getpeername(fd, &theirs.any, &their_len) != 0)
        return;
    if (theirs.any.sa_family == AF_UNIX) {
        describe_file(out, address + strlen("unix://"));
    } else if (local_port(&ours, &theirs)) {
        describe_listeners(out, "/proc/self/net/tcp", local_port(&ours, &theirs));
        describe_listeners(out, "/proc/self/net/tcp6", local_port(&ours, &theirs));
    }
}

qof_hash abci_instance_of(const char *address, int fd) {
    qof_buf description = {0};
    qof_hash instance = {0};
    describe(&description, address, fd);
    if (description.len) {
        describe_boot(&description);
        instance = qof_sha256(qof_buf_bytes(&description));
    }
    qof_buf_free(&description);
    return instance;
}
