#include "qof/os/logger.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "qof/base/text.h"
#include "qof/os/net.h"

/* More than the format strings in qofd. Any beyond it share the last limit. */
#define MAX_KINDS 256

/* The messages of one format string. */
typedef struct kind {
    const char *format;
    qof_time period_start;
    unsigned written;
    uint64_t suppressed;
    qof_diag_level level;
    char *last_suppressed;
} kind;

struct qof_logger {
    int fd;
    qof_diag_level level;
    qof_diag_format format;
    pthread_mutex_t lock; /* over the kinds and the descriptor */
    size_t kind_count;
    kind kinds[MAX_KINDS];
};

static const char *const level_names[] = {"debug", "info", "warn", "error"};

qof_logger *qof_logger_open(int fd, qof_diag_level level, qof_diag_format format) {
    qof_logger *logger = QOF_NEW(qof_logger);
    logger->fd = fd;
    logger->level = level;
    logger->format = format;
    pthread_mutex_init(&logger->lock, NULL);
    return logger;
}

static void put_time(qof_buf *line) {
    struct timespec now;
    struct tm fields;
    char seconds[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(seconds, sizeof seconds, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &fields));
    qof_buf_printf(line, "%s.%03ldZ", seconds, now.tv_nsec / 1000000);
}

static void put_plain(qof_buf *line, qof_diag_level level, qof_bytes message, uint64_t suppressed) {
    put_time(line);
    qof_buf_printf(line, " %-5s ", level_names[level]);
    qof_buf_put(line, message);
    if (suppressed)
        qof_buf_printf(line, " (%" PRIu64 " more like it suppressed)", suppressed);
}

static void put_json(qof_buf *line, qof_diag_level level, qof_bytes message, uint64_t suppressed) {
    qof_buf_printf(line, "{\"time\":\"");
    put_time(line);
    qof_buf_printf(line, "\",\"level\":\"%s\",\"message\":\"", level_names[level]);
    /* The message is escaped already, so only these two are left to quote. */
    for (size_t i = 0; i < message.len; i++) {
        if (message.data[i] == '"' || message.data[i] == '\\')
            qof_buf_put_u8(line, '\\');
        qof_buf_put_u8(line, message.data[i]);
    }
    qof_buf_put_u8(line, '"');
    if (suppressed)
        qof_buf_printf(line, ",\"suppressed\":%" PRIu64, suppressed);
    qof_buf_put_u8(line, '}');
}

static void write_line(const qof_logger *logger, qof_diag_level level, const char *message,
                       uint64_t suppressed) {
    qof_buf escaped = {0};
    qof_buf line = {0};
    qof_text_escape(&escaped, qof_bytes_of_text(message));
    (logger->format == QOF_DIAG_JSON ? put_json : put_plain)(&line, level, qof_buf_bytes(&escaped),
                                                             suppressed);
    qof_buf_put_u8(&line, '\n');
    for (size_t done = 0; done < line.len;) {
        ssize_t wrote = write(logger->fd, line.data + done, line.len - done);
        if (wrote < 0 && errno != EINTR)
            break; /* there is nowhere left to say so */
        done += wrote > 0 ? (size_t)wrote : 0;
    }
    qof_buf_free(&line);
    qof_buf_free(&escaped);
}

/* The last message that was held back is written, with the count of the others. */
static void report_suppressed(const qof_logger *logger, kind *k) {
    if (k->suppressed)
        write_line(logger, k->level, k->last_suppressed, k->suppressed - 1);
    free(k->last_suppressed);
    k->last_suppressed = NULL;
    k->suppressed = 0;
}

/* Also starts a new period for each kind whose period is over. */
static kind *find_kind(qof_logger *logger, const char *format, qof_time now) {
    kind *found = NULL;
    for (kind *k = logger->kinds; k < logger->kinds + logger->kind_count; k++) {
        if (k->written && now - k->period_start >= QOF_DIAG_PERIOD) {
            report_suppressed(logger, k);
            k->written = 0;
        }
        found = k->format == format ? k : found;
    }
    if (!found && logger->kind_count < MAX_KINDS)
        logger->kinds[logger->kind_count++].format = format;
    return found ? found : &logger->kinds[logger->kind_count - 1];
}

static void write_limited(qof_logger *logger, qof_diag_level level, const char *format, const char *message) {
    qof_time now = qof_now();
    kind *k = find_kind(logger, format, now);
    if (k->written == 0)
        k->period_start = now;
    if (k->written < QOF_DIAG_BURST) {
        k->written++;
        write_line(logger, level, message, 0);
        return;
    }
    free(k->last_suppressed);
    k->last_suppressed = qof_format("%s", message);
    k->level = level;
    k->suppressed++;
}

void qof_diag(qof_logger *logger, qof_diag_level level, const char *format, ...) {
    QOF_ASSERT(level < QOF_COUNT(level_names));
    if (!logger || level < logger->level)
        return;
    int callers_errno = errno;
    char message[QOF_DIAG_MAX_MESSAGE + 1];
    va_list arguments;
    va_start(arguments, format);
    if (vsnprintf(message, sizeof message, format, arguments) > QOF_DIAG_MAX_MESSAGE)
        memcpy(message + sizeof message - sizeof "...", "...", sizeof "...");
    va_end(arguments);
    pthread_mutex_lock(&logger->lock);
    if (level == QOF_DIAG_DEBUG)
        write_line(logger, level, message, 0);
    else
        write_limited(logger, level, format, message);
    pthread_mutex_unlock(&logger->lock);
    errno = callers_errno;
}

void qof_logger_close(qof_logger *logger) {
    if (!logger)
        return;
    for (size_t i = 0; i < logger->kind_count; i++)
        report_suppressed(logger, &logger->kinds[i]);
    pthread_mutex_destroy(&logger->lock);
    free(logger);
}
