#include <sodium.h>
#include <stdio.h>

#include "cmd/committee_flags.h"
#include "qof/home/key_file.h"
#include "qof/proof/committee_file.h"

#define PORTS_PER_NODE 10

enum {
    PORT_P2P,
    PORT_ABCI,
    PORT_HTTP,
    PORT_STREAM,
};

typedef struct identity {
    qof_public_key key;
    uint8_t seed[QOF_SEED_BYTES];
} identity;

typedef struct testnet {
    const char *out;
    uint64_t base_port;
    qof_committee committee;
    identity identities[QOF_MAX_MEMBERS];
} testnet;

static void address(char to[QOF_MAX_ADDRESS + 1], const testnet *net, unsigned member, unsigned offset) {
    snprintf(to, QOF_MAX_ADDRESS + 1, "tcp://127.0.0.1:%u",
             (unsigned)net->base_port + PORTS_PER_NODE * member + offset);
}

static int by_key(const void *a, const void *b) {
    return memcmp(&((const identity *)a)->key, &((const identity *)b)->key, sizeof(qof_public_key));
}

/* A committee numbers its members by key, so the keys are sorted first: node I is then member I. */
static void make_members(testnet *net) {
    for (unsigned i = 0; i < net->committee.n; i++) {
        qof_key key;
        randombytes_buf(net->identities[i].seed, QOF_SEED_BYTES);
        qof_key_from_seed(&key, net->identities[i].seed);
        net->identities[i].key = key.public_key;
        sodium_memzero(&key, sizeof key);
    }
    qsort(net->identities, net->committee.n, sizeof(identity), by_key);
    for (unsigned i = 0; i < net->committee.n; i++) {
        qof_member *member = &net->committee.members[i];
        member->key = net->identities[i].key;
        snprintf(member->name, sizeof member->name, "node%u", i);
        address(member->p2p, net, i, PORT_P2P);
        address(member->stream, net, i, PORT_STREAM);
    }
}

static bool create_home(const testnet *net, unsigned member, const qof_home *home, qof_error *error) {
    qof_settings settings = qof_default_settings();
    address(settings.p2p, net, member, PORT_P2P);
    address(settings.abci, net, member, PORT_ABCI);
    address(settings.http, net, member, PORT_HTTP);
    address(settings.stream, net, member, PORT_STREAM);
    return qof_home_create(home, net->identities[member].seed, &settings, &net->committee, error);
}

/* Every home is checked before the first is written, so a refusal leaves nothing behind. */
static bool create_homes(const testnet *net, qof_error *error) {
    qof_home homes[QOF_MAX_MEMBERS];
    unsigned n = net->committee.n;
    bool ok = true;
    for (unsigned i = 0; i < n; i++) {
        char *path = qof_format("%s/node%u", net->out, i);
        qof_home_init(&homes[i], path);
        free(path);
        ok = ok && qof_home_check_unused(&homes[i], error);
    }
    for (unsigned i = 0; i < n; i++) {
        ok = ok && create_home(net, i, &homes[i], error);
        qof_home_free(&homes[i]);
    }
    return ok;
}

static int make(const cmd_args *args, testnet *net) {
    uint64_t n = 1;
    qof_error error;
    if (!cmd_number(args, "nodes", 1, QOF_MAX_MEMBERS, &n) ||
        !cmd_number(args, "base-port", 1, UINT16_MAX + 1 - PORTS_PER_NODE * n, &net->base_port) ||
        !cmd_new_committee(args, (unsigned)n, &net->committee))
        return CMD_USAGE;
    make_members(net);
    if (!qof_committee_finish(&net->committee, &error))
        return cmd_usage(args, "%s", error.message);
    if (!create_homes(net, &error))
        return cmd_fail(args, &error);
    for (unsigned i = 0; i < n; i++) {
        char http[QOF_MAX_ADDRESS + 1];
        address(http, net, i, PORT_HTTP);
        printf("%s/node%u  http%s\n", net->out, i, strchr(http, ':'));
    }
    return CMD_DONE;
}

static int run(const cmd_args *args) {
    testnet *net = QOF_NEW(testnet);
    net->out = cmd_text(args, "out");
    net->base_port = 27000;
    int status = make(args, net);
    sodium_memzero(net, sizeof *net);
    free(net);
    return status;
}

static const cmd_flag flags[] = {
    {.name = "nodes", .value = "N", .help = "How many members, from 1 to 64.", .required = true},
    {.name = "out", .value = "DIR", .help = "Where the homes go.", .required = true},
    {.name = "base-port", .value = "P", .help = "The first port. Default: 27000."},
    {0},
};

const cmd_verb cmd_testnet = {
    .name = "testnet",
    .summary = "Make the homes of a whole committee on loopback",
    .description =
        "Makes the homes DIR/node0, DIR/node1 and so on, for a committee on this machine. Member I gets "
        "the ports from P + 10 I on, for p2p, abci, http and stream in that order. It overwrites nothing.",
    .flags = flags,
    .shared_flags = cmd_committee_flags,
    .run = run,
};
