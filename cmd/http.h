/* A blocking HTTP client, for the verbs that ask a daemon or a CometBFT node. */
#ifndef QOF_CMD_HTTP_H
#define QOF_CMD_HTTP_H

#include <jansson.h>

#include "qof/base/json_value.h"

/* CometBFT's largest block, of 100 MiB, in base64. */
#define CMD_HTTP_MAX_ANSWER_BYTES (160 * QOF_MIB)

typedef struct cmd_http cmd_http;

/* Connects to nothing yet. `server` is an http:// or https:// URL, or an address as in the settings: tcp://,
 * unix:// or HOST:PORT. A request fails once nothing has arrived for `patience`. */
cmd_http *cmd_http_open(const char *server, qof_time patience, qof_error *error);
/* Takes NULL too. */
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

#endif
