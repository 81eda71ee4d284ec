/* Reading JSON that people may have edited, with errors that say what to change. */
#ifndef QOF_BASE_JSON_FIELDS_H
#define QOF_BASE_JSON_FIELDS_H

#include "qof/base/json_value.h"

/* Takes a file's bytes as they were saved, decodes them in place, and checks that they are one document by
 * the rules of json_syntax.h. The root borrows from `file`. */
bool qof_fields_parse(qof_buf *file, qof_json *root, qof_error *error);
/* Fails unless it is an object whose keys are all `known`, which ends with NULL. */
bool qof_fields_check(qof_json object, const char *const *known, qof_error *error);
/* Both fail if the key is missing. `size` counts the NUL. A number may be quoted, as in CometBFT's files, or
 * have a fraction of zero, as spreadsheets write it. */
bool qof_field_text(qof_json object, const char *key, char *to, size_t size, qof_error *error);
bool qof_field_number(qof_json object, const char *key, uint64_t *value, qof_error *error);

#endif
