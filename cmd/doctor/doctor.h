/* What the checks of `qofd doctor` share. None of them changes anything. */
#ifndef QOF_CMD_DOCTOR_DOCTOR_H
#define QOF_CMD_DOCTOR_DOCTOR_H

#include "cmd/cli.h"
#include "qof/base/endpoint.h"

#define DOCTOR_PATIENCE (5 * QOF_SECOND)

typedef enum doctor_grade {
    DOCTOR_OK,
    DOCTOR_NOTE, /* worth knowing */
    DOCTOR_WARN, /* likely to hurt */
    DOCTOR_FAIL, /* will not work */
    DOCTOR_GRADES,
} doctor_grade;

typedef struct doctor {
    const cmd_args *args;
    qof_home home;
    qof_settings settings; /* a listener that the daemon would not open is empty */
    qof_committee committee;
    qof_members self; /* empty on a follower, and while the key is in doubt */
    unsigned found[DOCTOR_GRADES];
} doctor;

/* Each prints one line, with untrusted text escaped. A warning or a failure is followed by its remedy. */
void doctor_say(doctor *d, doctor_grade grade, const char *format, ...) QOF_PRINTF(3, 4);
void doctor_mend(const char *format, ...) QOF_PRINTF(1, 2);
unsigned doctor_troubles(const doctor *d);

/* False for "none", and for the name of a built-in app. */
bool doctor_endpoint(const char *setting, qof_endpoint *endpoint);

/* Reads the settings and the committee, which all later checks need. False if it could not. */
bool doctor_check_home(doctor *d);
void doctor_check_daemon(doctor *d);
void doctor_check_peers(doctor *d);
/* `path` is CometBFT's home, or its config.toml. `app_toml` may be NULL. */
void doctor_check_cometbft(doctor *d, const char *path, const char *app_toml);
void doctor_check_genesis(doctor *d, const char *path);

typedef enum doctor_syntax {
    DOCTOR_TOML,
    DOCTOR_JSON,
} doctor_syntax;

/* Reads a file of another program's, and fails it if that program could not. The caller frees `text`. */
bool doctor_read_foreign(doctor *d, const char *path, doctor_syntax syntax, qof_buf *text);

#endif
