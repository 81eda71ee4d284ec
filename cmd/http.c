#include "cmd/http.h"

#include <curl/curl.h>
#include <string.h>
#include <strings.h>

#include "qof/base/endpoint.h"
#include "qof/base/json.h"

#define HTTP_OK 200
#define MAX_PATIENCES 10 /* for a whole request, so that a trickle cannot hold it for ever */
#define MAX_TREE_BYTES (512 * QOF_KIB)
#define MAX_TREE_VALUES 8192

struct cmd_http {
    CURL *curl;
    struct curl_slist *headers;
    char *base; /* the URL that paths are appended to */
    char *name;
    qof_buf body;
    char cause[CURL_ERROR_SIZE];
};

static size_t receive(char *data, size_t size, size_t count, void *context) {
    qof_buf *body = context;
    if (size * count > CMD_HTTP_MAX_ANSWER_BYTES - body->len)
        return 0;
    qof_buf_put(body, (qof_bytes){(const uint8_t *)data, size * count});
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

static void configure(cmd_http *http, qof_time patience) {
    CURL *curl = http->curl;
    long seconds = (long)((patience + QOF_SECOND - 1) / QOF_SECOND);
    http->headers = curl_slist_append(curl_slist_append(NULL, "Content-Type: application/json"), "Expect:");
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, http->headers);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "qofd");
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &http->body);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, http->cause);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, seconds);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, MAX_PATIENCES * seconds);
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

cmd_http *cmd_http_open(const char *server, qof_time patience, qof_error *error) {
    cmd_http *http = QOF_NEW(cmd_http);
    http->curl = curl_easy_init();
    if ((http->curl || qof_fail(error, QOF_SYSTEM, "libcurl cannot start")) &&
        (is_url(server) ? aim_at_url : aim_at_address)(http, server, error)) {
        configure(http, patience);
        return http;
    }
    cmd_http_close(http);
    return NULL;
}

void cmd_http_close(cmd_http *http) {
    if (!http)
        return;
    curl_easy_cleanup(http->curl);
    curl_slist_free_all(http->headers);
    qof_buf_free(&http->body);
    free(http->name);
    free(http->base);
    free(http);
}

const char *cmd_http_name(const cmd_http *http) {
    return http->name;
}

/* Any status counts as an answer. Its body is left in http->body. */
static bool request(cmd_http *http, const char *path, const qof_bytes *json, long *status, qof_error *error) {
    char *url = qof_format("%s%s", http->base, path);
    curl_easy_setopt(http->curl, CURLOPT_URL, url);
    free(url);
    if (json) {
        curl_easy_setopt(http->curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)json->len);
        curl_easy_setopt(http->curl, CURLOPT_POSTFIELDS, json->data);
    } else {
        curl_easy_setopt(http->curl, CURLOPT_HTTPGET, 1L);
    }
    http->body.len = 0;
    CURLcode result = curl_easy_perform(http->curl);
    if (result == CURLE_WRITE_ERROR)
        return qof_fail(error, QOF_TOO_LARGE, "%s sent an answer of more than %zu MiB", http->name,
                        CMD_HTTP_MAX_ANSWER_BYTES / QOF_MIB);
    if (result != CURLE_OK)
        return qof_fail(error, QOF_SYSTEM, "no answer from %s: %s", http->name,
                        http->cause[0] ? http->cause : curl_easy_strerror(result));
    curl_easy_getinfo(http->curl, CURLINFO_RESPONSE_CODE, status);
    return true;
}

bool cmd_http_fetch(cmd_http *http, const char *path, const qof_bytes *json, long *status, qof_json *answer,
                    qof_error *error) {
    long code = 0;
    bool answered = request(http, path, json, &code, error);
    if (status)
        *status = code;
    if (!answered)
        return false;
    if (qof_json_parse(qof_buf_bytes(&http->body), answer, error) && qof_json_no_error(*answer, error) &&
        (code == HTTP_OK || qof_fail(error, QOF_MALFORMED, "no cause is given")))
        return true;
    return qof_explain(error, "%s answered %.*s with status %ld", http->name, (int)strcspn(path, "?"), path,
                       code);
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
