#ifndef QOF_TESTS_HOME_SUPPORT_H
#define QOF_TESTS_HOME_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "qof/base/bytes.h"

/* A string literal, which may hold NULs. */
#define LITERAL(text) ((qof_bytes){(const uint8_t *)(text), sizeof(text) - 1})

#define assert_contains(text, part)                                                                          \
    do {                                                                                                     \
        if (!strstr(text, part))                                                                             \
            fail_msg("\"%s\" lacks \"%s\"", text, part);                                                     \
    } while (0)

#endif
