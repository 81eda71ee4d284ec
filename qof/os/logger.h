/* Messages for the operator: levelled, one line each, and limited in rate. Any thread may log. */
#ifndef QOF_OS_LOGGER_H
#define QOF_OS_LOGGER_H

#include "qof/base/base.h"

/* Longer messages are cut short. */
#define QOF_LOG_MAX_MESSAGE 1024
/* Each format string is written at most QOF_LOG_BURST times in a period. The rest are counted. */
#define QOF_LOG_BURST 10
#define QOF_LOG_PERIOD (10 * QOF_SECOND)

typedef enum qof_log_level {
    QOF_LOG_DEBUG, /* detail for a developer; not limited in rate */
    QOF_LOG_INFO,  /* a change of state; nothing while all is well */
    QOF_LOG_WARN,  /* trouble that the daemon works around */
    QOF_LOG_ERROR, /* the daemon, or a part of it, stops */
} qof_log_level;

typedef enum qof_log_format {
    QOF_LOG_PLAIN,
    QOF_LOG_JSON,
} qof_log_format;

typedef struct qof_logger qof_logger;

/* Writes to `fd`, which stays the caller's, and leaves out what is below `level`. */
qof_logger *qof_logger_open(int fd, qof_log_level level, qof_log_format format);
/* Reports what is still counted as suppressed. Takes NULL. */
void qof_logger_close(qof_logger *logger);

/* `format` must be a string literal: its address names the kind of message for the rate limit. The arguments
 * may be untrusted, since control characters and bad UTF-8 are escaped. A NULL logger discards. */
void qof_log(qof_logger *logger, qof_log_level level, const char *format, ...) QOF_PRINTF(3, 4);

#endif
