#include "cmd/doctor/doctor.h"

#include <stdarg.h>
#include <stdio.h>

#include "qof/base/text.h"
#include "qof/home/toml.h"

#define MAX_JSON_FILE (2048 * QOF_MIB) /* a genesis holds the app's whole state */

QOF_PRINTF(2, 0) static void print_line(const char *label, const char *format, va_list arguments) {
    char message[2048];
    qof_buf line = {0};
    vsnprintf(message, sizeof message, format, arguments);
    qof_text_escape(&line, qof_bytes_of_text(message));
    printf("%-6s%s\n", label, (const char *)line.data);
    fflush(stdout);
    qof_buf_free(&line);
}

void doctor_say(doctor *d, doctor_grade grade, const char *format, ...) {
    static const char *const labels[DOCTOR_GRADES] = {"ok", "note", "WARN", "FAIL"};
    va_list arguments;
    va_start(arguments, format);
    print_line(labels[grade], format, arguments);
    va_end(arguments);
    d->found[grade]++;
}

void doctor_mend(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line("      mend: ", format, arguments);
    va_end(arguments);
}

unsigned doctor_troubles(const doctor *d) {
    return d->found[DOCTOR_WARN] + d->found[DOCTOR_FAIL];
}

bool doctor_endpoint(const char *setting, qof_endpoint *endpoint) {
    qof_error none;
    return qof_endpoint_parse(endpoint, setting, &none);
}

static bool has_lone_cr(qof_bytes file) {
    for (size_t i = 0; i < file.len; i++) {
        if (file.data[i] == '\r' && (i + 1 == file.len || file.data[i + 1] != '\n'))
            return true;
    }
    return false;
}

/* What decoding undoes, and the file's own program does not. NULL if there is nothing. */
static const char *odd_form(qof_bytes file, doctor_syntax syntax) {
    if (file.len >= 2 && (file.data[0] >= 0xEF || !file.data[0] || !file.data[1]))
        return "is UTF-16 or has a byte-order mark";
    return syntax == DOCTOR_TOML && has_lone_cr(file) ? "has a CR with no LF after it" : NULL;
}

bool doctor_read_foreign(doctor *d, const char *path, doctor_syntax syntax, qof_buf *text) {
    qof_error error;
    if (!qof_bytes_read(path, syntax == DOCTOR_TOML ? QOF_MAX_TOML_FILE : MAX_JSON_FILE, text, &error)) {
        doctor_say(d, DOCTOR_FAIL, "%s", error.message);
        doctor_mend("check the path, and run doctor as a user who may read it");
        return false;
    }
    const char *form = odd_form(qof_buf_bytes(text), syntax);
    bool decoded = qof_text_decode(text, &error);
    if (decoded && syntax == DOCTOR_TOML && !qof_is_utf8((const char *)text->data))
        form = "has bytes that are not UTF-8";
    if (!decoded)
        doctor_say(d, DOCTOR_FAIL, "%s: %s", path, error.message);
    else if (form)
        doctor_say(d, DOCTOR_FAIL, "%s %s, which its program cannot read", path, form);
    if (!decoded || form)
        doctor_mend("save it as UTF-8, with LF line ends and no byte-order mark");
    return decoded;
}

static void examine(doctor *d, const cmd_args *args) {
    if (!doctor_check_home(d)) {
        doctor_say(d, DOCTOR_NOTE, "the other checks wait until this is mended");
        return;
    }
    bool online = !cmd_has(args, "offline");
    if (online)
        doctor_check_daemon(d);
    /* With its key in doubt, a member cannot tell which of the addresses is its own. */
    if (online && d->settings.order == QOF_ORDER_FAIR && (d->self || d->settings.follower))
        doctor_check_peers(d);
    if (cmd_has(args, "cometbft"))
        doctor_check_cometbft(d, cmd_text(args, "cometbft"), cmd_text(args, "app-toml"));
    else if (d->settings.abci[0])
        doctor_say(d, DOCTOR_NOTE, "CometBFT's files were not checked: name its home with --cometbft");
}

static int run(const cmd_args *args) {
    if (cmd_has(args, "app-toml") && !cmd_has(args, "cometbft"))
        return cmd_usage(args, "--app-toml goes with --cometbft");
    doctor *d = QOF_NEW(doctor);
    cmd_home(args, &d->home);
    d->args = args;
    examine(d, args);
    unsigned failures = d->found[DOCTOR_FAIL];
    unsigned warnings = d->found[DOCTOR_WARN];
    printf("\n%u failure%s, %u warning%s\n", failures, failures == 1 ? "" : "s", warnings,
           warnings == 1 ? "" : "s");
    qof_home_free(&d->home);
    free(d);
    return failures ? CMD_FAILED : CMD_DONE;
}

static const cmd_flag flags[] = {
    CMD_HOME_FLAG,
    {.name = "cometbft", .value = "DIR", .help = "CometBFT's home, or its config.toml."},
    {.name = "app-toml",
     .value = "FILE",
     .help = "A Cosmos SDK app's app.toml. Default: the one beside config.toml, if there is one."},
    {.name = "offline", .help = "Check only files, and connect to nobody."},
    {0},
};

const cmd_verb cmd_doctor = {
    .name = "doctor",
    .summary = "Check a home, its peers and CometBFT's settings",
    .description =
        "Checks the home, whether the other members can be reached, and CometBFT's config.toml and "
        "genesis.json, and says how to mend what is wrong. It changes nothing, and works whether or not "
        "the daemon runs. Give it the settings that `qofd start` gets. It exits with 1 if a check fails.",
    .flags = flags,
    .takes_settings = true,
    .run = run,
};
