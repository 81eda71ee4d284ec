#include "cmd/http.h"

#include <curl/curl.h>
#include <string.h>
#include <strings.h>

#include "qof/base/endpoint.h"
#include "qof/base/json.h"
#include "qof/os/net.h"

#define HTTP_OK 200
#define MAX_TIMEOUTS 10 /* for a whole request, so that a trickle cannot hold it for ever */
#define MAX_TREE_BYTES (512 * QOF_KIB)
#define MAX_TREE_VALUES 8192

struct cmd_http_group {
    CURLM *multi;
};

struct cmd_http {
    CURL *curl;
    struct curl_slist *headers;
    char *base; /* the URL that paths are appended to */
    char *name;
    cmd_http_group *group; /* while a request is under way in one */

    /* The last request: */
    char *route;
    size_t max_bytes;
    CURLcode result;
    qof_buf body;
    char cause[CURL_ERROR_SIZE];
};

static size_t receive(char *data, size_t size, size_t count, void *context) {
    cmd_http *http = context;
    if (size * count > http->max_bytes - http->body.len)
        return 0;
    qof_buf_put(&http->body, (qof_bytes){(const uint8_t *)data, size * count});
    return size * count;
}

static bool aim_at_url(cmd_http *http, const char *url, qof_error *error) {
    const char *host = strstr(url, "://") + strlen("://");
    const char *at = memrchr(host, '@', strcspn(host, "/"));
    size_t len = strlen(url);
    while (url + len > host && url[len - 1] == '/')
        len--;
    http->base = qof_format("%.*s", (int)len, url);
    http->name = qof_format("%.*s%s", (int)(host - url), url, http->base + ((at ? at + 1 : host) - url));
    CURLU *parsed = curl_url();
    CURLUcode fault = curl_url_set(parsed, CURLUPART_URL, http->base, 0);
    curl_url_cleanup(parsed);
    if (fault == CURLUE_OK && !strpbrk(host, "?#"))
        return true;
    return qof_fail(error, QOF_MALFORMED, "\"%s\" is not a server's URL: %s", http->name,
                    fault == CURLUE_OK ? "it must end before any ? or #" : curl_url_strerror(fault));
}

static bool aim_at_address(cmd_http *http, const char *address, qof_error *error) {
    qof_endpoint endpoint;
    if (!qof_endpoint_parse(&endpoint, address, error))
        return false;
    endpoint = qof_endpoint_from_here(&endpoint);
    http->name = qof_format("%s", qof_endpoint_print(&endpoint).text);
    if (endpoint.path[0]) {
        curl_easy_setopt(http->curl, CURLOPT_UNIX_SOCKET_PATH, endpoint.path);
        http->base = qof_format("http://localhost");
    } else {
        http->base = qof_format("http%s", strstr(http->name, "://"));
    }
    return true;
}

static void configure(cmd_http *http, qof_time timeout) {
    CURL *curl = http->curl;
    long seconds = (long)((timeout + QOF_SECOND - 1) / QOF_SECOND);
    http->headers = curl_slist_append(curl_slist_append(NULL, "Content-Type: application/json"), "Expect:");
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, http->headers);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "qofd");
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, http);
    curl_easy_setopt(curl, CURLOPT_PRIVATE, http);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, http->cause);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, seconds);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, MAX_TIMEOUTS * seconds);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, seconds);
    /* A proxy's loopback is not ours. */
    const char *direct = getenv("no_proxy") ? getenv("no_proxy") : getenv("NO_PROXY");
    char *with_loopback = qof_format("localhost,127.0.0.0/8,0.0.0.0,::1,%s", direct ? direct : "");
    curl_easy_setopt(curl, CURLOPT_NOPROXY, direct && strcmp(direct, "*") == 0 ? direct : with_loopback);
    free(with_loopback);
}

static bool is_url(const char *server) {
    return strncasecmp(server, "http://", strlen("http://")) == 0 ||
           strncasecmp(server, "https://", strlen("https://")) == 0;
}

cmd_http *cmd_http_open(const char *server, qof_time timeout, qof_error *error) {
    cmd_http *http = QOF_NEW(cmd_http);
    http->curl = curl_easy_init();
    if ((http->curl || qof_fail(error, QOF_SYSTEM, "libcurl cannot start")) &&
        (is_url(server) ? aim_at_url : aim_at_address)(http, server, error)) {
        configure(http, timeout);
        return http;
    }
    cmd_http_close(http);
    return NULL;
}

void cmd_http_close(cmd_http *http) {
    if (!http)
        return;
    if (http->group)
        curl_multi_remove_handle(http->group->multi, http->curl);
    curl_easy_cleanup(http->curl);
    curl_slist_free_all(http->headers);
    qof_buf_free(&http->body);
    free(http->route);
    free(http->name);
    free(http->base);
    free(http);
}

const char *cmd_http_name(const cmd_http *http) {
    return http->name;
}

static void prepare(cmd_http *http, const char *path, const qof_bytes *json, size_t max_bytes) {
    QOF_ASSERT(!http->group);
    char *url = qof_format("%s%s", http->base, path);
    curl_easy_setopt(http->curl, CURLOPT_URL, url);
    free(url);
    if (json) {
        curl_easy_setopt(http->curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)json->len);
        curl_easy_setopt(http->curl, CURLOPT_POSTFIELDS, json->data);
    } else {
        curl_easy_setopt(http->curl, CURLOPT_HTTPGET, 1L);
    }
    free(http->route);
    http->route = qof_format("%.*s", (int)strcspn(path, "?"), path);
    http->body.len = 0;
    http->max_bytes = max_bytes;
}

bool cmd_http_result(cmd_http *http, long *status, qof_json *answer, qof_error *error) {
    QOF_ASSERT(http->route && !http->group);
    long code = 0;
    if (http->result == CURLE_OK)
        curl_easy_getinfo(http->curl, CURLINFO_RESPONSE_CODE, &code);
    if (status)
        *status = code;
    if (http->result == CURLE_WRITE_ERROR)
        return qof_fail(error, QOF_TOO_LARGE, "%s sent an answer of more than %zu MiB", http->name,
                        http->max_bytes / QOF_MIB);
    if (http->result != CURLE_OK)
        return qof_fail(error, QOF_SYSTEM, "no answer from %s: %s", http->name,
                        http->cause[0] ? http->cause : curl_easy_strerror(http->result));
    if (qof_json_parse(qof_buf_bytes(&http->body), answer, error) && qof_json_no_error(*answer, error) &&
        (code == HTTP_OK || qof_fail(error, QOF_MALFORMED, "no cause is given")))
        return true;
    return qof_explain(error, "%s answered %s with status %ld", http->name, http->route, code);
}

bool cmd_http_fetch(cmd_http *http, const char *path, const qof_bytes *json, long *status, qof_json *answer,
                    qof_error *error) {
    prepare(http, path, json, CMD_HTTP_MAX_ANSWER_BYTES);
    http->result = curl_easy_perform(http->curl);
    return cmd_http_result(http, status, answer, error);
}

/* Every value but the outermost follows one of these marks, so their count bounds the size of the tree. */
static bool fits_a_tree(qof_bytes text) {
    size_t values = 0;
    for (size_t i = 0; i < text.len; i++)
        values += text.data[i] == ',' || text.data[i] == '[' || text.data[i] == '{';
    return text.len <= MAX_TREE_BYTES && values <= MAX_TREE_VALUES;
}

json_t *cmd_http_json(cmd_http *http, const char *path, const qof_bytes *json, long *status,
                      qof_error *error) {
    qof_json answer;
    if (!cmd_http_fetch(http, path, json, status, &answer, error))
        return NULL;
    qof_bytes text = qof_json_bytes(answer);
    json_t *tree = fits_a_tree(text) ? json_loadb(answer.at, text.len, 0, NULL) : NULL;
    if (!tree)
        qof_error_set(error, QOF_TOO_LARGE, "%s answered %s with more than %zu KiB or %d values", http->name,
                      path, MAX_TREE_BYTES / QOF_KIB, MAX_TREE_VALUES);
    return tree;
}

/* ---- Several servers at once */

cmd_http_group *cmd_http_group_open(void) {
    cmd_http_group *group = QOF_NEW(cmd_http_group);
    group->multi = curl_multi_init();
    QOF_ASSERT(group->multi); /* it fails only for want of memory */
    return group;
}

void cmd_http_group_close(cmd_http_group *group) {
    if (group)
        curl_multi_cleanup(group->multi);
    free(group);
}

void cmd_http_start(cmd_http_group *group, cmd_http *http, const char *path, size_t max_bytes) {
    prepare(http, path, NULL, max_bytes);
    CURLMcode added = curl_multi_add_handle(group->multi, http->curl);
    QOF_ASSERT(added == CURLM_OK);
    http->group = group;
}

static cmd_http *take_finished(cmd_http_group *group) {
    int remaining;
    const CURLMsg *message = curl_multi_info_read(group->multi, &remaining);
    if (!message)
        return NULL;
    void *owner = NULL;
    curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &owner);
    cmd_http *http = owner;
    http->result = message->data.result;
    http->group = NULL;
    curl_multi_remove_handle(group->multi, http->curl);
    return http;
}

cmd_http *cmd_http_next(cmd_http_group *group, qof_time deadline) {
    for (;;) {
        int running;
        curl_multi_perform(group->multi, &running);
        cmd_http *finished = take_finished(group);
        qof_time left = deadline - qof_now();
        if (finished || !running || left <= 0)
            return finished;
        curl_multi_poll(group->multi, NULL, 0, (int)(QOF_MIN(left, QOF_SECOND) / QOF_MS) + 1, NULL);
    }
}
