#include "qof/trace/scanner.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "qof/base/json_syntax.h"

#define MAX_QUOTED 24 /* bytes of the text that an error shows */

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

qof_json qof_scan_value(qof_scanner *scanner) {
    qof_bytes rest = {(const uint8_t *)scanner->at, (size_t)(scanner->end - scanner->at)};
    qof_json value;
    qof_json_fault fault;
    if (qof_json_check(&rest, QOF_JSON_FRAGMENT, &value, &fault)) {
        scanner->at = value.end;
    } else if (!scanner->failed) {
        qof_json_describe(&fault, (const uint8_t *)scanner->text, scanner->error);
        scanner->failed = true;
        scanner->at = scanner->end;
    }
    return value;
}

qof_json qof_scan_string(qof_scanner *scanner, const char *what) {
    if (qof_scan_peek(scanner) == '"')
        return qof_scan_value(scanner);
    qof_scan_expected(scanner, what);
    return (qof_json){0};
}

uint32_t qof_scan_count(qof_scanner *scanner, const char *what) {
    char first = qof_scan_peek(scanner);
    const char *start = scanner->at;
    qof_json value = first >= '0' && first <= '9' ? qof_scan_value(scanner) : (qof_json){0};
    double number = value.at ? qof_json_real(value) : -1;
    if (number >= 0 && number <= UINT32_MAX && number == (uint32_t)number)
        return (uint32_t)number;
    if (!scanner->failed)
        scanner->at = start;
    qof_scan_expected(scanner, what);
    return 0;
}
