#include "cmd/relay_log.h"

#include <inttypes.h>

#include "qof/os/net.h"
#include "qof/proof/packed.h"
#include "qof/proof/page.h"

#define PAGE_ENTRIES 1000 /* the most that a member gives */
#define PAGE_WAIT_SECONDS 5
#define SILENCE_TIMEOUT (30 * QOF_SECOND)
/* A page has its first transaction and 256 KiB more, in base64, and a proof of at most 4,096 entries. */
#define PAGE_BYTES_BESIDE_FIRST_TX (2 * QOF_MIB)
/* How long the other members are waited for: once a correct one has given entries, and before that. */
#define SHORT_GRACE (50 * QOF_MS)
#define LONG_GRACE QOF_SECOND

/* One question to all members, and what has come of it so far. */
typedef struct query {
    uint64_t from;
    size_t limit;
    size_t pending, with_entries, empty;
    size_t fitting; /* about how many entries of the best page fit into max_bytes */
    qof_time deadline;
    qof_error failure;
} query;

bool cmd_log_add_source(cmd_log_reader *reader, const char *url, qof_error *error) {
    if (reader->source_count == QOF_MAX_MEMBERS)
        return qof_fail(error, QOF_TOO_LARGE, "it may be given at most %d times", QOF_MAX_MEMBERS);
    reader->group = reader->group ? reader->group : cmd_http_group_open();
    cmd_http *http = cmd_http_open(url, SILENCE_TIMEOUT, error);
    if (http)
        reader->sources[reader->source_count++].http = http;
    return http != NULL;
}

void cmd_log_reader_free(cmd_log_reader *reader) {
    for (size_t i = 0; i < reader->source_count; i++)
        cmd_http_close(reader->sources[i].http);
    cmd_http_group_close(reader->group);
    qof_buf_free(&reader->packed);
}

static void ask(cmd_log_reader *reader, cmd_log_source *source, const query *asked) {
    char *path = qof_format("/v1/log?from=%" PRIu64 "&limit=%zu&wait=%d", asked->from, asked->limit,
                            reader->once ? 0 : PAGE_WAIT_SECONDS);
    size_t max_bytes = 2 * (size_t)reader->committee->max_tx_bytes + PAGE_BYTES_BESIDE_FIRST_TX;
    cmd_http_start(reader->group, source->http, path, max_bytes);
    free(path);
    *source = (cmd_log_source){source->http, true, asked->from, asked->limit};
}

static bool check_page(const qof_committee *committee, qof_json page, const query *asked,
                       qof_stretch *stretch, qof_error *error) {
    if (!qof_page_from_json(committee, page, stretch, error))
        return false;
    if (stretch->count == 0)
        return true;
    if (stretch->start != asked->from || stretch->count > asked->limit)
        return qof_fail(error, QOF_MALFORMED, "it is not the stretch that was asked for");
    return qof_stretch_verify(committee, stretch, NULL, error);
}

static bool take_page(const qof_committee *committee, cmd_http *http, const query *asked,
                      qof_stretch *stretch, qof_error *error) {
    long status;
    qof_json page;
    if (cmd_http_result(http, &status, &page, error))
        return check_page(committee, page, asked, stretch, error) ||
               qof_explain(error, "the page from %s", cmd_http_name(http));
    if (status == 429 || status >= 500)
        error->code = QOF_SYSTEM;
    return false;
}

/* Pages are compared by the entries that fit, so that one with a needlessly long proof does not win. */
static void keep_if_best(cmd_log_reader *reader, query *asked, const qof_stretch *stretch) {
    qof_buf packed = {0};
    qof_stretch_pack(reader->committee, stretch, &packed);
    size_t fitting = packed.len <= reader->max_bytes
                         ? stretch->count
                         : QOF_MAX(1, stretch->count * reader->max_bytes / packed.len);
    if (fitting <= asked->fitting) {
        qof_buf_free(&packed);
        return;
    }
    asked->fitting = fitting;
    reader->count = stretch->count;
    qof_buf_free(&reader->packed);
    reader->packed = packed;
}

/* How much longer the members that have not answered are worth waiting for, or QOF_NEVER. */
static qof_time grace(const cmd_log_reader *reader, const query *asked) {
    size_t f = reader->committee->f;
    if (asked->fitting == asked->limit)
        return 0;
    /* Of f + 1 pages one is a correct member's. And the last f members may never answer. */
    if (asked->with_entries)
        return asked->with_entries > f || asked->pending <= f ? SHORT_GRACE : LONG_GRACE;
    /* With `once` an empty result ends the relayer, so it must not rest on faulty members alone. */
    return !reader->once || asked->empty > f ? LONG_GRACE : QOF_NEVER;
}

static void receive(cmd_log_reader *reader, cmd_log_source *source, query *asked) {
    source->asking = false;
    asked->pending--;
    qof_stretch stretch = {0};
    qof_error cause;
    if (!take_page(reader->committee, source->http, asked, &stretch, &cause)) {
        if (asked->failure.code != QOF_SYSTEM)
            asked->failure = cause;
    } else if (stretch.count) {
        asked->with_entries++;
        keep_if_best(reader, asked, &stretch);
    } else {
        asked->empty++;
    }
    qof_stretch_free(&stretch);
    qof_time span = grace(reader, asked);
    if (span != QOF_NEVER)
        asked->deadline = QOF_MIN(asked->deadline, qof_now() + span);
}

/* A request that outlives its query is left to finish, so each member has one at a time, and a slow one is
 * simply asked less often. */
static bool ask_all(cmd_log_reader *reader, query *asked, qof_error *error) {
    reader->count = 0;
    for (size_t i = 0; i < reader->source_count; i++) {
        if (!reader->sources[i].asking)
            ask(reader, &reader->sources[i], asked);
    }
    for (cmd_http *http; asked->pending && (http = cmd_http_next(reader->group, asked->deadline));) {
        cmd_log_source *source = reader->sources;
        while (source->http != http)
            source++;
        if (source->from == asked->from && source->limit == asked->limit)
            receive(reader, source, asked);
        else
            ask(reader, source, asked);
    }
    if (asked->with_entries || asked->empty || asked->pending)
        return true;
    *error = asked->failure;
    return false;
}

/* Asks again for fewer entries until they fit, since a shorter stretch needs its own proof. A single entry is
 * taken whatever its size: the chain may accept it. */
bool cmd_log_read(cmd_log_reader *reader, uint64_t from, qof_error *error) {
    QOF_ASSERT(reader->source_count > 0);
    for (size_t limit = PAGE_ENTRIES;;) {
        query asked = {.from = from, .limit = limit, .pending = reader->source_count, .deadline = QOF_NEVER};
        if (!ask_all(reader, &asked, error))
            return false;
        if (reader->count == asked.fitting)
            return true;
        QOF_ASSERT(asked.fitting < limit);
        limit = asked.fitting;
    }
}
