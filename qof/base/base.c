#include "qof/base/base.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void qof_panic(const char *file, int line, const char *what) {
    fprintf(stderr, "qof: internal error at %s:%d: %s\n", file, line, what);
    abort();
}

static void *or_panic(void *memory) {
    if (!memory)
        qof_panic(__FILE__, __LINE__, "out of memory");
    return memory;
}

void *qof_alloc(size_t count, size_t size) {
    return or_panic(calloc(QOF_MAX(count, 1), QOF_MAX(size, 1)));
}

void *qof_resize(void *memory, size_t count, size_t size) {
    return or_panic(reallocarray(memory, QOF_MAX(count, 1), QOF_MAX(size, 1)));
}

char *qof_format(const char *format, ...) {
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int len = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_panic(len < 0 ? NULL : text);
}

void qof_error_set(qof_error *error, qof_code code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    error->code = code;
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

void qof_error_prefix(qof_error *error, const char *format, ...) {
    qof_error cause = *error;
    char context[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    qof_error_set(error, cause.code, "%s: %s", context, cause.message);
}
