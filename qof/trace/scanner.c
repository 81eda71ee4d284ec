#include "qof/trace/scanner.h"

#include <limits.h>
#include <stdarg.h>
#include <string.h>

#define MAX_QUOTED 24 /* bytes of the text that an error shows */

void qof_scanner_free(qof_scanner *scanner) {
    free(scanner->spelled);
}

char qof_scan_peek(qof_scanner *scanner) {
    while (*scanner->at == ' ' || *scanner->at == '\n' || *scanner->at == '\t' || *scanner->at == '\r')
        scanner->at++;
    return *scanner->at;
}

void qof_scan_fail(qof_scanner *scanner, const char *format, ...) {
    if (scanner->failed)
        return;
    size_t line = 1;
    size_t column = 1;
    for (const char *at = scanner->text; at < scanner->at; at++) {
        line += *at == '\n';
        column = *at == '\n' ? 1 : column + ((*at & 0xC0) != 0x80);
    }
    char message[sizeof scanner->error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    qof_error_set(scanner->error, QOF_MALFORMED, "line %zu, column %zu: %s", line, column, message);
    scanner->failed = true;
    scanner->at = scanner->end;
}

void qof_scan_expected(qof_scanner *scanner, const char *what) {
    if (!qof_scan_peek(scanner)) {
        qof_scan_fail(scanner, "expected %s, but the text ends", what);
        return;
    }
    size_t len = strchr(",]}", *scanner->at) ? 1 : strcspn(scanner->at, ",]}\n");
    qof_scan_fail(scanner, "expected %s, but found '%.*s'", what, (int)QOF_MIN(len, MAX_QUOTED), scanner->at);
}

bool qof_scan_take(qof_scanner *scanner, char mark, const char *what) {
    if (qof_scan_peek(scanner) == mark)
        scanner->at++;
    else
        qof_scan_expected(scanner, what);
    return !scanner->failed;
}

bool qof_scan_more(qof_scanner *scanner, size_t count, char closing) {
    if (qof_scan_peek(scanner) == closing) {
        scanner->at++;
        return false;
    }
    return count ? qof_scan_take(scanner, ',', closing == ']' ? "a comma or ]" : "a comma or }")
                 : !scanner->failed;
}

/* NULL after a failure. */
static json_t *scan_value(qof_scanner *scanner) {
    json_error_t problem;
    size_t len = QOF_MIN((size_t)(scanner->end - scanner->at), INT_MAX); /* jansson's position is an int */
    json_t *value = json_loadb(
        scanner->at, len, JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL,
        &problem);
    scanner->at += problem.position;
    if (!value)
        qof_scan_fail(scanner, "%s", problem.text);
    return value;
}

static qof_bytes respell_string(qof_scanner *scanner) {
    json_t *value = scan_value(scanner);
    if (!value)
        return (qof_bytes){0};
    free(scanner->spelled);
    scanner->spelled = json_dumps(value, JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
    QOF_ASSERT(scanner->spelled);
    json_decref(value);
    return qof_bytes_of_text(scanner->spelled);
}

qof_bytes qof_scan_string(qof_scanner *scanner, const char *what) {
    if (qof_scan_peek(scanner) != '"') {
        qof_scan_expected(scanner, what);
        return (qof_bytes){0};
    }
    const char *last = scanner->at + 1;
    while (*last >= ' ' && *last <= '~' && *last != '"' && *last != '\\')
        last++;
    if (*last != '"')
        return respell_string(scanner);
    qof_bytes string = {(const uint8_t *)scanner->at, (size_t)(last + 1 - scanner->at)};
    scanner->at = last + 1;
    return string;
}

uint32_t qof_scan_count(qof_scanner *scanner, const char *what) {
    char first = qof_scan_peek(scanner);
    const char *start = scanner->at;
    json_t *value = first >= '0' && first <= '9' ? scan_value(scanner) : NULL;
    double number = value ? json_number_value(value) : -1;
    json_decref(value);
    if (number >= 0 && number <= UINT32_MAX && number == (uint32_t)number)
        return (uint32_t)number;
    if (!scanner->failed)
        scanner->at = start;
    qof_scan_expected(scanner, what);
    return 0;
}

void qof_scan_skip(qof_scanner *scanner) {
    json_decref(scan_value(scanner));
}
