/* Walks through JSON that is too large to hold as a tree. It reads the punctuation and plain strings, and
 * hands every other value to jansson. */
#ifndef QOF_TRACE_SCANNER_H
#define QOF_TRACE_SCANNER_H

#include <jansson.h>

#include "qof/base/bytes.h"

/* The first failure is the one in `error`. After it nothing more is read, and every loop ends. */
typedef struct qof_scanner {
    const char *text, *at, *end; /* *end is a NUL */
    qof_error *error;
    bool failed;
    char *spelled; /* the last string that was not plain */
} qof_scanner;

void qof_scanner_free(qof_scanner *scanner);

/* The next character that is not a space, or a NUL. */
char qof_scan_peek(qof_scanner *scanner);
/* Fails with "line L, column C: " and the message. */
void qof_scan_fail(qof_scanner *scanner, const char *format, ...) QOF_PRINTF(2, 3);
/* Fails, saying what was found instead. */
void qof_scan_expected(qof_scanner *scanner, const char *what);
bool qof_scan_take(qof_scanner *scanner, char mark, const char *what);
/* After an opening bracket and `count` items, whether another item follows. Takes the comma or the `closing`.
 */
bool qof_scan_more(qof_scanner *scanner, size_t count, char closing);

/* With its quotes, in ASCII, and spelled alike whenever it means the same. Valid until the next call. */
qof_bytes qof_scan_string(qof_scanner *scanner, const char *what);
uint32_t qof_scan_count(qof_scanner *scanner, const char *what);
void qof_scan_skip(qof_scanner *scanner);

#endif
