/* What the daemon says of itself or, if it does not run, whether it could listen. */
#include "cmd/doctor/doctor.h"

#include <unistd.h>

#include "cmd/http.h"
#include "qof/os/net.h"

static void check_port_is_free(doctor *d, const char *setting, const char *address) {
    qof_endpoint endpoint;
    qof_error error;
    /* Listening on a Unix socket would leave a file. */
    if (!doctor_endpoint(address, &endpoint) || endpoint.path[0])
        return;
    int fd = qof_listen(address, &error);
    if (fd >= 0) {
        close(fd);
        return;
    }
    doctor_say(d, DOCTOR_FAIL, "%s: %s", setting, error.message);
    doctor_mend("stop what uses that port, or change %s in %s", setting, d->home.config);
}

static const char *text_in(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static void check_status(doctor *d, const json_t *status) {
    if (strcmp(text_in(status, "fingerprint"), qof_hash_hex(&d->committee.fingerprint).text) != 0) {
        doctor_say(d, DOCTOR_FAIL, "the daemon runs with another committee than that in %s",
                   d->home.committee);
        doctor_mend(
            "if it has yet to order anything, start afresh in a new home; else put the old file back");
    }
    if (json_is_true(json_object_get(status, "healthy"))) {
        doctor_say(d, DOCTOR_OK, "the daemon runs, and is healthy");
    } else {
        doctor_say(d, DOCTOR_FAIL, "the daemon runs, but is not healthy: %s", text_in(status, "trouble"));
        doctor_mend("see the findings below, and the daemon's diagnostics");
    }
    const json_t *members = json_object_get(status, "members");
    for (size_t i = 0; i < json_array_size(members); i++) {
        const json_t *member = json_array_get(members, i);
        if (!text_in(member, "link_error")[0])
            continue;
        doctor_say(d, DOCTOR_WARN, "the daemon has no link to member %zu, %s: %s", i, text_in(member, "name"),
                   text_in(member, "link_error"));
        doctor_mend("if that member answers below, restart the daemon: it reads the addresses only at start");
    }
}

static void ask_daemon(doctor *d) {
    qof_error error;
    if (!d->settings.http[0]) {
        doctor_say(d, DOCTOR_NOTE, "the daemon runs, but with http = none its health cannot be asked");
        return;
    }
    cmd_http *http = cmd_http_open(d->settings.http, DOCTOR_TIMEOUT, &error);
    json_t *status = http ? cmd_http_json(http, "/v1/status", NULL, NULL, &error) : NULL;
    if (status) {
        check_status(d, status);
    } else {
        doctor_say(d, DOCTOR_FAIL, "the daemon runs, but does not answer: %s", error.message);
        doctor_mend("if it was started with --http or QOFD_HTTP, give doctor the same");
    }
    json_decref(status);
    cmd_http_close(http);
}

void doctor_check_daemon(doctor *d) {
    if (qof_home_user(&d->home) != 0) {
        ask_daemon(d);
        return;
    }
    doctor_say(d, DOCTOR_NOTE, "the daemon is not running");
    check_port_is_free(d, "p2p", d->settings.p2p);
    check_port_is_free(d, "abci", d->settings.abci);
    check_port_is_free(d, "http", d->settings.http);
    check_port_is_free(d, "stream", d->settings.stream);
}
