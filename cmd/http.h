/* A blocking HTTP client, for the verbs that ask a daemon or a CometBFT node. */
#ifndef QOF_CMD_HTTP_H
#define QOF_CMD_HTTP_H

#include <jansson.h>

#include "qof/base/json_value.h"

/* CometBFT's largest block, of 100 MiB, in base64. */
#define CMD_HTTP_MAX_ANSWER_BYTES (160 * QOF_MIB)

typedef struct cmd_http cmd_http;
typedef struct cmd_http_group cmd_http_group;

/* Connects to nothing yet. `server` is an http:// or https:// URL, or an address as in the settings: tcp://,
 * unix:// or HOST:PORT. A request fails once nothing has arrived for `timeout`. */
cmd_http *cmd_http_open(const char *server, qof_time timeout, qof_error *error);
/* Abandons a request that is under way. Takes NULL. */
void cmd_http_close(cmd_http *http);
/* The server as messages name it: without any password. */
const char *cmd_http_name(const cmd_http *http);

/* A GET of `path`, which begins with a slash, or a POST if there is a `json` body. Redirects are not
 * followed. Yields the answer, which is untrusted and valid until the next request, if it is JSON with status
 * 200 and no "error" in it. Otherwise the error names the server, and has its own words. `status` may be
 * NULL, and gets 0 if no answer came. */
bool cmd_http_fetch(cmd_http *http, const char *path, const qof_bytes *json, long *status, qof_json *answer,
                    qof_error *error);
/* The same as a tree, or NULL; release it with json_decref. A tree takes far more memory than its text, so an
 * answer that is much larger than the status of the largest committee is refused. */
json_t *cmd_http_json(cmd_http *http, const char *path, const qof_bytes *json, long *status,
                      qof_error *error);

/* ---- Requests to several servers at once. They make progress only during cmd_http_next. */

/* An empty group. */
cmd_http_group *cmd_http_group_open(void);
/* Close its servers first. Takes NULL. */
void cmd_http_group_close(cmd_http_group *group);
/* Begins a GET, whose answer may have `max_bytes`. The server must have no other request under way. */
void cmd_http_start(cmd_http_group *group, cmd_http *http, const char *path, size_t max_bytes);
/* Waits for a request to end, and returns its server. NULL at the deadline, which is on qof_now's clock, or
 * if no request is under way. */
cmd_http *cmd_http_next(cmd_http_group *group, qof_time deadline);
/* How the server's last request ended, as cmd_http_fetch reports it. */
bool cmd_http_result(cmd_http *http, long *status, qof_json *answer, qof_error *error);

#endif
