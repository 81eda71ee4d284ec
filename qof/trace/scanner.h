/* Walks through the JSON of a trace in one pass, so that an error can say what the trace needs at that place.
 * It reads the punctuation itself, and has json_syntax.h check each value. */
#ifndef QOF_TRACE_SCANNER_H
#define QOF_TRACE_SCANNER_H

#include "qof/base/json_value.h"

/* The first failure is the one in `error`. After it nothing more is read, and every loop ends. In the
 * functions below, `what` names the expected thing for that error. */
typedef struct qof_scanner {
    const char *text, *at, *end; /* *end is a NUL */
    qof_error *error;
    bool failed;
} qof_scanner;

/* Skips spaces, and returns the next character, or a NUL at the end. */
char qof_scan_peek(qof_scanner *scanner);
/* Fails with "line L, column C: " and the message. */
void qof_scan_fail(qof_scanner *scanner, const char *format, ...) QOF_PRINTF(2, 3);
/* Fails, saying what was found instead. */
void qof_scan_expected(qof_scanner *scanner, const char *what);
/* Reads the mark, or fails. Returns whether the scanner has not failed. */
bool qof_scan_take(qof_scanner *scanner, char mark, const char *what);
/* After an opening bracket and `count` items, returns whether another item follows. Reads the comma or the
 * `closing` bracket. */
bool qof_scan_more(qof_scanner *scanner, size_t count, char closing);

/* Both return a value that borrows from the text, or an absent one after a failure. */
qof_json qof_scan_value(qof_scanner *scanner);
qof_json qof_scan_string(qof_scanner *scanner, const char *what);
/* Returns a whole number of 32 bits, however it is written, or 0 after a failure. */
uint32_t qof_scan_count(qof_scanner *scanner, const char *what);

#endif
