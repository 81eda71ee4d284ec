/* The service's log, as the relayer reads it. All members are asked at once, and the longest proven page
 * wins. So neither a member that answers slowly nor one that answers with few entries sets the pace. */
#ifndef QOF_CMD_RELAY_LOG_H
#define QOF_CMD_RELAY_LOG_H

#include "cmd/http.h"
#include "qof/proof/committee.h"

typedef struct cmd_log_source {
    cmd_http *http;
    bool asking; /* a request is under way, for this: */
    uint64_t from;
    size_t limit;
} cmd_log_source;

/* Zero it, and then set the first three fields. */
typedef struct cmd_log_reader {
    const qof_committee *committee; /* borrowed; it may be filled in as late as the first read */
    uint64_t max_bytes;             /* of a packed stretch with more than one entry */
    bool once;                      /* ask for what there is now, and do not wait for more */

    cmd_http_group *group;
    cmd_log_source sources[QOF_MAX_MEMBERS];
    size_t source_count;

    /* The result of the last read: */
    size_t count;
    qof_buf packed;
} cmd_log_reader;

/* Adds a member's HTTP interface. Fails for a malformed URL, or one more than a committee can have members.
 */
bool cmd_log_add_source(cmd_log_reader *reader, const char *url, qof_error *error);
/* Abandons the requests under way, and frees what the reader holds. */
void cmd_log_reader_free(cmd_log_reader *reader);

/* Sets `packed` to a verified stretch of `count` entries that begins at `from`. The count is 0 if there is no
 * entry yet; with `once`, f + 1 members or all that answer have then said so. Fails if every member did, and
 * with QOF_SYSTEM if any of those failures may pass. */
bool cmd_log_read(cmd_log_reader *reader, uint64_t from, qof_error *error);

#endif
