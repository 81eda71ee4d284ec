/* Assertions, memory, errors and time: what every other file needs. */
#ifndef QOF_BASE_BASE_H
#define QOF_BASE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <qof/error.h>

#define QOF_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define QOF_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define QOF_MIN(a, b) ((a) < (b) ? (a) : (b))
#define QOF_MAX(a, b) ((a) > (b) ? (a) : (b))
#define QOF_KIB ((size_t)1024)
#define QOF_MIB (QOF_KIB * 1024)

/* States an invariant of our own code, never a property of input. It stays on in release builds. */
#define QOF_ASSERT(condition) ((condition) ? (void)0 : qof_panic(__FILE__, __LINE__, #condition))
/* Names the place on standard error, and aborts. */
_Noreturn void qof_panic(const char *file, int line, const char *what);

/* Callers check every size against a limit first, so running out of memory ends the process, and none of
 * these returns NULL. Release the results with free. qof_alloc zeroes its memory, qof_resize is reallocarray,
 * and qof_format returns what printf would print. */
void *qof_alloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *qof_resize(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *qof_format(const char *format, ...) QOF_PRINTF(1, 2) __attribute__((returns_nonnull));
#define QOF_NEW(type) ((type *)qof_alloc(1, sizeof(type)))

/* qof_error_set fills in an error, and qof_error_prefix puts "context: " before its message. A message that
 * is too long is cut short. qof_fail and qof_explain do the same and yield false, for `return qof_fail(...)`.
 */
#define qof_fail(error, code, ...) (qof_error_set(error, code, __VA_ARGS__), false)
#define qof_explain(error, ...) (qof_error_prefix(error, __VA_ARGS__), false)
void qof_error_set(qof_error *error, qof_code code, const char *format, ...) QOF_PRINTF(3, 4);
void qof_error_prefix(qof_error *error, const char *format, ...) QOF_PRINTF(2, 3);

/* Nanoseconds on a clock that never goes back. Its origin is arbitrary, but above zero. */
typedef int64_t qof_time;
#define QOF_MS ((qof_time)1000000)
#define QOF_SECOND (1000 * QOF_MS)
#define QOF_NEVER INT64_MAX

#endif
