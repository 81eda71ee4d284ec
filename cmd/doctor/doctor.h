/* What the checks of `qofd doctor` share. None of them changes anything. */
#ifndef QOF_CMD_DOCTOR_DOCTOR_H
#define QOF_CMD_DOCTOR_DOCTOR_H

#include "cmd/cli.h"
#include "qof/base/endpoint.h"

/* How long one connection or answer is waited for. */
#define DOCTOR_TIMEOUT (5 * QOF_SECOND)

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
    qof_members self;              /* empty on a follower, or if the key failed its check */
    unsigned found[DOCTOR_GRADES]; /* how many findings have each grade */
} doctor;

/* Prints a finding on one line, and counts it. Control characters are escaped, so the arguments may be
 * untrusted. The caller follows a warning or a failure with doctor_mend. */
void doctor_say(doctor *d, doctor_grade grade, const char *format, ...) QOF_PRINTF(3, 4);
/* Prints the remedy for the last finding, escaped in the same way. */
void doctor_mend(const char *format, ...) QOF_PRINTF(1, 2);
/* Prints a further line of the last finding or remedy, escaped in the same way. */
void doctor_detail(const char *format, ...) QOF_PRINTF(1, 2);
/* How many warnings and failures there have been so far. */
unsigned doctor_troubles(const doctor *d);

/* Parses a setting as an address. False, with no finding, for "none" and for the name of a built-in app. */
bool doctor_endpoint(const char *setting, qof_endpoint *endpoint);

/* Checks the home's files, disk and listeners, and fills in `settings`, `committee` and `self`. On false the
 * settings or the committee could not be read, and none of the checks below may run. */
bool doctor_check_home(doctor *d);
/* Says what the committee's version leaves open. It is never a warning or a failure. */
void doctor_check_version(doctor *d);
/* Asks a running daemon for its status, which blocks for up to DOCTOR_TIMEOUT. If none runs, tries for a
 * moment to listen on each of its ports. */
void doctor_check_daemon(doctor *d);
/* Connects to all other members at once, which blocks for up to twice DOCTOR_TIMEOUT. It is a failure if too
 * few answer for ordering. The home must be a follower's, or `self` must be known. */
void doctor_check_peers(doctor *d);
/* Checks config.toml, the genesis that it names, and app.toml. `path` is CometBFT's home, its config folder
 * or the file. If `app_toml` is NULL, the one beside config.toml is checked, should there be one. */
void doctor_check_cometbft(doctor *d, const char *path, const char *app_toml);
/* Checks the genesis.json at `path` against the committee. */
void doctor_check_genesis(doctor *d, const char *path);

typedef enum doctor_syntax {
    DOCTOR_TOML,
    DOCTOR_JSON,
} doctor_syntax;

/* Reads another program's file into `text` as UTF-8. An encoding that its program cannot read is a failure,
 * but still returns true if it could be decoded here. The caller frees `text` in either case. */
bool doctor_read_foreign(doctor *d, const char *path, doctor_syntax syntax, qof_buf *text);

#endif
