/* How findings and remedies are printed and counted. */
#include "cmd/doctor/doctor.h"

#include <stdarg.h>
#include <stdio.h>

#include "qof/base/text.h"

QOF_PRINTF(2, 0) static void print_line(const char *label, const char *format, va_list arguments) {
    char message[2048];
    qof_buf line = {0};
    vsnprintf(message, sizeof message, format, arguments);
    qof_text_escape(&line, qof_bytes_of_text(message));
    printf("%-6s%s\n", label, (const char *)line.data);
    fflush(stdout);
    qof_buf_free(&line);
}

void doctor_say(doctor *d, doctor_grade grade, const char *format, ...) {
    static const char *const labels[DOCTOR_GRADES] = {"ok", "note", "WARN", "FAIL"};
    QOF_ASSERT(grade < DOCTOR_GRADES);
    va_list arguments;
    va_start(arguments, format);
    print_line(labels[grade], format, arguments);
    va_end(arguments);
    d->found[grade]++;
}

void doctor_mend(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line("      mend: ", format, arguments);
    va_end(arguments);
}

void doctor_detail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_line("", format, arguments);
    va_end(arguments);
}

unsigned doctor_troubles(const doctor *d) {
    return d->found[DOCTOR_WARN] + d->found[DOCTOR_FAIL];
}
