/* A blocking HTTP client, for the verbs that ask a daemon or a CometBFT node. */
#ifndef QOF_CMD_HTTP_H
#define QOF_CMD_HTTP_H

#include <jansson.h>

#include <qof/internal/bytes.h>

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

typedef struct cmd_answer {
    long status;    /* 0 if none came */
    qof_bytes body; /* untrusted, and valid until the next request */
} cmd_answer;

/* A GET of `path`, which begins with a slash, or a POST if there is a `json` body. Any status counts as an
 * answer. Redirects are not followed. Errors name the server. */
bool cmd_http_request(cmd_http *http, const char *path, const qof_bytes *json, cmd_answer *answer,
                      qof_error *error);

/* The same, for a JSON answer with status 200 and no "error" in it. Otherwise the error has the server's own
 * words. Release the result with json_decref. `status` may be NULL. */
json_t *cmd_http_json(cmd_http *http, const char *path, const qof_bytes *json, long *status,
                      qof_error *error);

#endif
