/* For readers that must not take text in a legacy code page. */
#ifndef QOF_HOME_UTF8_H
#define QOF_HOME_UTF8_H

#include <stdbool.h>

bool qof_is_utf8(const char *text);

#endif
