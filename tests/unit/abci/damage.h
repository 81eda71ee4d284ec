/* Damages the structure of an LMDB file in many ways, one at a time. */
#ifndef TESTS_UNIT_ABCI_DAMAGE_H
#define TESTS_UNIT_ABCI_DAMAGE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

#include "qof/base/text.h"

static inline void replace_file(const char *path, const uint8_t *bytes, size_t len) {
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, len, file), len);
    assert_int_equal(fclose(file), 0);
}

/* Cuts the file off at each page, and inverts each byte of each page's header and first offset. `is_refused`
 * opens the folder, and closes it again. */
static inline void try_damage(const char *folder, bool (*is_refused)(void *context), void *context) {
    const size_t page_bytes = 4096, header_bytes = 18;
    char *path = qof_format("%s/data.mdb", folder);
    qof_buf file = {0};
    qof_error error;
    size_t refusals = 0;
    assert_true(qof_bytes_read(path, QOF_MIB, &file, &error));
    for (size_t page = 0; page < file.len; page += page_bytes) {
        replace_file(path, file.data, page);
        assert_true(is_refused(context) || page > 2 * page_bytes);
        for (size_t at = page; at < page + header_bytes; at++) {
            file.data[at] ^= 0xff;
            replace_file(path, file.data, file.len);
            file.data[at] ^= 0xff;
            refusals += is_refused(context);
        }
    }
    assert_true(refusals > header_bytes);
    replace_file(path, file.data, file.len);
    assert_false(is_refused(context));
    qof_buf_free(&file);
    free(path);
}

#endif
