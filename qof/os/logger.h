/* Diagnostics for the operator: levelled, one line each, and limited in rate. Any thread may write one. */
#ifndef QOF_OS_LOGGER_H
#define QOF_OS_LOGGER_H

#include "qof/base/base.h"

/* Longer messages are cut short. */
#define QOF_DIAG_MAX_MESSAGE 1024
/* Each format string is written at most QOF_DIAG_BURST times in a period. The rest are counted. */
#define QOF_DIAG_BURST 10
#define QOF_DIAG_PERIOD (10 * QOF_SECOND)

typedef enum qof_diag_level {
    QOF_DIAG_DEBUG, /* detail for a developer; not limited in rate */
    QOF_DIAG_INFO,  /* a change of state; nothing while all is well */
    QOF_DIAG_WARN,  /* trouble that the daemon works around */
    QOF_DIAG_ERROR, /* the daemon, or a part of it, stops */
} qof_diag_level;

typedef enum qof_diag_format {
    QOF_DIAG_PLAIN,
    QOF_DIAG_JSON,
} qof_diag_format;

typedef struct qof_logger qof_logger;

/* Writes to `fd`, which stays the caller's, and leaves out what is below `level`. */
qof_logger *qof_logger_open(int fd, qof_diag_level level, qof_diag_format format);
/* Reports what is still counted as suppressed. Takes NULL. */
void qof_logger_close(qof_logger *logger);

/* `format` must be a string literal: its address names the kind of message for the rate limit. The arguments
 * may be untrusted, since control characters and bad UTF-8 are escaped. A NULL logger discards. */
void qof_diag(qof_logger *logger, qof_diag_level level, const char *format, ...) QOF_PRINTF(3, 4);

#endif
