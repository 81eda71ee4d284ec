/* Reading the files of CometBFT and the app, which accept fewer encodings than qofd does. */
#include "cmd/doctor/doctor.h"

#include "qof/base/text.h"
#include "qof/home/toml.h"

#define MAX_JSON_FILE (2048 * QOF_MIB) /* a genesis holds the app's whole state */

static bool has_lone_cr(qof_bytes file) {
    for (size_t i = 0; i < file.len; i++) {
        if (file.data[i] == '\r' && (i + 1 == file.len || file.data[i + 1] != '\n'))
            return true;
    }
    return false;
}

/* Names a form that qof_text_decode accepts but the file's own program refuses. NULL if there is none. */
static const char *unreadable_form(qof_bytes file, doctor_syntax syntax) {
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
    const char *form = unreadable_form(qof_buf_bytes(text), syntax);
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
