/* The settings of CometBFT, and of a Cosmos SDK app, that do not go with fair ordering. */
#include "cmd/doctor/doctor.h"

#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#include "qof/base/text.h"
#include "qof/home/toml.h"
#include "qof/os/files.h"

/* CometBFT's default of 5,000 fills within a block or two at thousands of transactions a second. */
#define ADVISED_MEMPOOL_SIZE 20000

typedef struct file {
    doctor *doctor;
    const char *path;
    qof_toml *toml;
} file;

static const char *text_of(const file *f, const char *key, const char *fallback) {
    const char *text = qof_toml_get(f->toml, key).text;
    return text ? text : fallback;
}

/* Reports a key with its line and value, or as left at its default, and then the remedy. */
static void report_key(const file *f, doctor_grade grade, const char *key, const char *harm,
                       const char *remedy) {
    qof_toml_value value = qof_toml_get(f->toml, key);
    if (value.text)
        doctor_say(f->doctor, grade, "%s:%d: %s = %.100s: %s", f->path, value.line, key, value.text, harm);
    else
        doctor_say(f->doctor, grade, "%s: %s is at its default: %s", f->path, key, harm);
    doctor_mend("%s", remedy);
}

/* CometBFT and the SDK also accept a boolean in quotes, or as t, f, 1 or 0, so the same are accepted here. */
static bool is_on(const file *f, const char *key, bool fallback) {
    static const char *const words[] = {"false", "true", "f", "t", "0", "1"};
    const char *text = text_of(f, key, fallback ? "true" : "false");
    for (size_t i = 0; i < QOF_COUNT(words); i++) {
        if (strcasecmp(text, words[i]) == 0)
            return i % 2 == 1;
    }
    report_key(f, DOCTOR_FAIL, key, "this is neither true nor false", "write true or false");
    return fallback;
}

static int64_t number_of(const file *f, const char *key, int64_t fallback) {
    const char *text = text_of(f, key, NULL);
    char digits[32] = "";
    char *end = NULL;
    if (!text)
        return fallback;
    for (size_t len = 0; *text && len < sizeof digits - 1; text++) {
        if (*text != '_')
            digits[len++] = *text;
    }
    double value = strtod(digits, &end);
    if (digits[0] && !*end && value > -1e18 && value < 1e18)
        return (int64_t)value;
    report_key(f, DOCTOR_FAIL, key, "this is not a number", "write digits alone");
    return fallback;
}

/* False only if connecting to `target` cannot reach `listener`. A host name is not resolved, so any name may
 * lead to a listener that is open to the network. */
static bool may_reach(const qof_endpoint *target, const qof_endpoint *listener) {
    if (target->port != listener->port || strcmp(target->path, listener->path) != 0)
        return false;
    return !qof_endpoint_is_local(listener) || qof_endpoint_is_local(target) ||
           qof_endpoint_is_wildcard(target);
}

static void check_connection(const file *f) {
    qof_endpoint listener;
    qof_endpoint target;
    if (!doctor_endpoint(f->doctor->settings.abci, &listener)) {
        doctor_say(f->doctor, DOCTOR_FAIL, "abci = none, so CometBFT has nothing to connect to");
        doctor_mend("set abci in %s to CometBFT's proxy_app", f->doctor->home.config);
    } else if (!doctor_endpoint(text_of(f, "proxy_app", "tcp://127.0.0.1:26658"), &target) ||
               !may_reach(&target, &listener)) {
        target = qof_endpoint_from_here(&listener);
        char *remedy = qof_format("set proxy_app = \"%s\"", qof_endpoint_print(&target).text);
        report_key(f, DOCTOR_FAIL, "proxy_app", "CometBFT would not go through qofd", remedy);
        free(remedy);
    }
    if (strcmp(text_of(f, "abci", "socket"), "socket") != 0)
        report_key(f, DOCTOR_FAIL, "abci", "qofd speaks ABCI only over a socket", "set abci = \"socket\"");
    const char *version = text_of(f, "version", "");
    if (strncmp(version, "0.3", 3) == 0 && version[3] < '8')
        report_key(f, DOCTOR_WARN, "version", "this release has no ABCI 2.0",
                   "run CometBFT 0.38, 0.40 or 1.0");
}

static void check_empty_blocks(const file *f, bool gossip) {
    const char *interval = text_of(f, "consensus.create_empty_blocks_interval", "0s");
    bool timed = strpbrk(interval, "123456789") != NULL;
    if (timed)
        report_key(f, DOCTOR_WARN, "consensus.create_empty_blocks_interval",
                   "a transaction that is not in the proposer's mempool waits this long for a block",
                   "set create_empty_blocks = true and create_empty_blocks_interval = \"0s\"");
    else if (!is_on(f, "consensus.create_empty_blocks", true))
        report_key(f, gossip ? DOCTOR_WARN : DOCTOR_FAIL, "consensus.create_empty_blocks",
                   gossip ? "a transaction sent straight to qofd triggers no block, and after a restart an "
                            "SDK app admits none until one comes"
                          : "with no gossip, ordered transactions trigger no block",
                   gossip ? "set create_empty_blocks = true, unless every client uses CometBFT's RPC and the "
                            "app is not an SDK app"
                          : "set create_empty_blocks = true, or mempool.broadcast = true");
}

static void check_flood_mempool(const file *f, bool gossip) {
    if (!is_on(f, "mempool.recheck", true))
        report_key(f, DOCTOR_FAIL, "mempool.recheck",
                   "transactions that the committee drops stay until the mempool is full",
                   "set recheck = true");
    if (is_on(f, "mempool.keep-invalid-txs-in-cache", false))
        report_key(f, DOCTOR_WARN, "mempool.keep-invalid-txs-in-cache",
                   "a transaction that was refused as busy, or that failed, cannot be sent again",
                   "set keep-invalid-txs-in-cache = false");
    if (number_of(f, "mempool.size", 5000) < ADVISED_MEMPOOL_SIZE)
        report_key(f, DOCTOR_NOTE, "mempool.size", "a full mempool refuses a transaction before qofd sees it",
                   "for thousands of transactions a second, set size = 20000");
    if (gossip)
        report_key(f, DOCTOR_NOTE, "mempool.broadcast", "gossip repeats the work of qofd's own relay",
                   "once every node runs qofd, broadcast = false saves CPU");
}

/* JSON-RPC carries a transaction in base64. */
static void check_sizes(const file *f) {
    int64_t largest = f->doctor->committee.max_tx_bytes;
    char *harm =
        qof_format("RPC cannot carry the committee's largest transaction, of %" PRId64 " bytes", largest);
    if (number_of(f, "mempool.max_tx_bytes", 1048576) < largest)
        report_key(f, DOCTOR_NOTE, "mempool.max_tx_bytes", harm, "raise it, if clients send any so large");
    if (number_of(f, "rpc.max_body_bytes", 1000000) / 4 * 3 < largest)
        report_key(f, DOCTOR_NOTE, "rpc.max_body_bytes", harm,
                   "raise it by a third above that, if clients send any so large");
    free(harm);
}

static void check_config(const file *f) {
    check_connection(f);
    if (f->doctor->settings.order != QOF_ORDER_FAIR)
        return;
    const char *type = text_of(f, "mempool.type", "flood");
    bool nop = strcmp(type, "nop") == 0;
    bool gossip = is_on(f, "mempool.broadcast", true) && !nop;
    check_empty_blocks(f, gossip);
    if (nop)
        report_key(f, DOCTOR_WARN, "mempool.type", "CometBFT's RPC refuses every transaction",
                   "set type = \"flood\", unless every client sends straight to qofd");
    else if (strcmp(type, "app") != 0)
        check_flood_mempool(f, gossip);
    check_sizes(f);
}

static void check_app(const file *f) {
    if (number_of(f, "mempool.max-txs", -1) >= 0)
        report_key(f, DOCTOR_FAIL, "mempool.max-txs",
                   "with its own mempool, the app rejects a block for one wrong sequence",
                   "set max-txs = -1");
    if (!is_on(f, "grpc.enable", true))
        report_key(f, DOCTOR_WARN, "grpc.enable",
                   "without CometBFT built in, the app then fails `--gas auto`", "set enable = true");
}

/* Returns whether the file could be parsed. The caller frees f->toml. */
static bool open_and_check(file *f, void (*check)(const file *f)) {
    qof_buf text = {0};
    qof_error error;
    unsigned before = doctor_troubles(f->doctor);
    if (doctor_read_foreign(f->doctor, f->path, DOCTOR_TOML, &text)) {
        f->toml = qof_toml_parse(f->path, (const char *)text.data, &error);
        if (!f->toml) {
            doctor_say(f->doctor, DOCTOR_FAIL, "%s", error.message);
            doctor_mend("correct that line: the file must be TOML");
        }
    }
    qof_buf_free(&text);
    if (f->toml)
        check(f);
    if (doctor_troubles(f->doctor) == before)
        doctor_say(f->doctor, DOCTOR_OK, "%s suits qofd", f->path);
    return f->toml != NULL;
}

/* Takes the home, its config folder, or the file. The caller frees the result. */
static char *find_config(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISDIR(status.st_mode))
        return qof_format("%s", path);
    char *inside = qof_format("%s/config.toml", path);
    if (qof_path_exists(inside))
        return inside;
    free(inside);
    return qof_format("%s/config/config.toml", path);
}

/* A relative genesis_file counts from the home, which is the folder above that of config.toml. */
static char *find_genesis(const char *folder, const char *setting) {
    if (setting[0] == '/')
        return qof_format("%s", setting);
    if (strncmp(setting, "config/", strlen("config/")) == 0)
        return qof_format("%s/%s", folder, setting + strlen("config/"));
    return qof_format("%s/../%s", folder, setting);
}

void doctor_check_cometbft(doctor *d, const char *path, const char *app_toml) {
    char *config_path = find_config(path);
    char *copy = qof_format("%s", config_path);
    const char *folder = dirname(copy);
    char *beside = qof_format("%s/app.toml", folder);
    file config = {.doctor = d, .path = config_path};
    file app = {.doctor = d, .path = app_toml ? app_toml : beside};
    if (open_and_check(&config, check_config)) {
        char *genesis = find_genesis(folder, text_of(&config, "genesis_file", "config/genesis.json"));
        doctor_check_genesis(d, genesis);
        free(genesis);
    }
    if (app_toml || qof_path_exists(beside))
        open_and_check(&app, check_app);
    qof_toml_free(app.toml);
    qof_toml_free(config.toml);
    free(beside);
    free(copy);
    free(config_path);
}
