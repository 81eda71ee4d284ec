#include "bench/src/arguments.h"

#include <inttypes.h>
#include <stdio.h>

#include "qof/os/net.h"

void bench_die(const char *cause) {
    fprintf(stderr, "%s\n", cause);
    exit(1);
}

uint64_t bench_number(const char *text) {
    char *end;
    uint64_t number = strtoull(text, &end, 10);
    if (end == text || *end)
        bench_die(qof_format("not a number: %s", text));
    return number;
}

bench_address bench_loopback(const char *port) {
    bench_address address;
    snprintf(address.text, sizeof address.text, "tcp://127.0.0.1:%" PRIu16, (uint16_t)bench_number(port));
    return address;
}

int bench_dial(const bench_address *address) {
    qof_error error;
    int fd = qof_dial_and_wait(address->text, 10 * QOF_SECOND, &error);
    if (fd < 0)
        bench_die(error.message);
    return fd;
}
