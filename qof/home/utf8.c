#include "qof/home/utf8.h"

#include "qof/verify/text.h"

bool qof_is_utf8(const char *text) {
    qof_bytes rest = qof_bytes_of_text(text);
    uint32_t character;
    for (size_t len; rest.len; rest = (qof_bytes){rest.data + len, rest.len - len}) {
        len = qof_utf8_next(rest, &character);
        if (!len)
            return false;
    }
    return true;
}
