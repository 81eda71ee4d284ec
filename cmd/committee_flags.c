#include "cmd/committee_flags.h"

#include <inttypes.h>
#include <stdio.h>

const cmd_flag cmd_committee_flags[] = {
    {.name = "chain-id",
     .value = "ID",
     .help = "The chain_id in CometBFT's genesis.json. Default: qof-local, but `committee build` has none."},
    {.name = "f",
     .value = "N",
     .help = "How many members may be faulty. Default: the most that is under a third."},
    {.name = "kappa",
     .value = "N",
     .help = "The margin of fairness, below n - 3f. Default: 0, the strictest."},
    {.name = "window",
     .value = "N",
     .help = "A repeat is recognised within this many transactions. Default: 262144."},
    {.name = "certify-every",
     .value = "N",
     .help = "The most log entries between two certificates. Default: 128."},
    {.name = "max-tx-bytes", .value = "N", .help = "The largest transaction. Default: 1048576."},
    {.name = "start-height", .value = "N", .help = "The first block that is ordered fairly. Default: 1."},
    {.name = "version",
     .value = "N",
     .help = "The version of the committee's rules. Members on release 0.1 need 1. Default: 2."},
    {0},
};

bool cmd_copy_text(const cmd_args *args, const char *flag, char *to, size_t size) {
    const char *text = cmd_text(args, flag);
    if (!text || (size_t)snprintf(to, size, "%s", text) < size)
        return true;
    cmd_usage(args, "--%s: \"%.40s...\" is over the limit of %zu bytes", flag, text, size - 1);
    return false;
}

static bool read_u32(const cmd_args *args, const char *flag, uint64_t least, uint64_t most, uint32_t *value) {
    uint64_t wide = *value;
    bool ok = cmd_number(args, flag, least, most, &wide);
    *value = (uint32_t)wide;
    return ok;
}

bool cmd_new_committee(const cmd_args *args, unsigned n, qof_committee *committee) {
    qof_committee_init(committee, n);
    snprintf(committee->chain_id, sizeof committee->chain_id, "qof-local");
    return cmd_copy_text(args, "chain-id", committee->chain_id, sizeof committee->chain_id) &&
           read_u32(args, "version", QOF_FIRST_COMMITTEE_VERSION, QOF_COMMITTEE_VERSION,
                    &committee->version) &&
           read_u32(args, "f", 0, (n - 1) / 3, &committee->f) &&
           read_u32(args, "kappa", 0, n - 3 * committee->f - 1, &committee->kappa) &&
           read_u32(args, "window", QOF_MIN_WINDOW, (uint64_t)QOF_MAX_WINDOW, &committee->window) &&
           read_u32(args, "certify-every", 1, QOF_MAX_CERTIFY_EVERY, &committee->certify_every) &&
           read_u32(args, "max-tx-bytes", 1, QOF_MAX_TX_BYTES, &committee->max_tx_bytes) &&
           cmd_number(args, "start-height", 1, INT64_MAX, &committee->start_height);
}

void cmd_print_committee(const qof_committee *committee, bool in_full) {
    if (in_full) {
        printf("chain %s, from height %" PRIu64
               ": n %u, f %u, kappa %u, window %u, certify_every %u, max_tx_bytes %u, version %u\n",
               committee->chain_id, committee->start_height, committee->n, committee->f, committee->kappa,
               committee->window, committee->certify_every, committee->max_tx_bytes, committee->version);
        for (unsigned i = 0; i < committee->n; i++) {
            char key[2 * sizeof(qof_public_key) + 1];
            qof_hex_encode(key, QOF_BYTES_OF(committee->members[i].key));
            printf("%3u  %s  %s  %s\n", i, key, committee->members[i].name, committee->members[i].p2p);
        }
    }
    printf("%s%s\n", in_full ? "fingerprint " : "", qof_hash_hex(&committee->fingerprint).text);
}
