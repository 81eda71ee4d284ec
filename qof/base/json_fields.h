/* Reading JSON that people may have edited, with errors that say what to change. */
#ifndef QOF_BASE_JSON_FIELDS_H
#define QOF_BASE_JSON_FIELDS_H

#include <jansson.h>

#include "qof/base/bytes.h"

/* Takes a file's bytes as they were saved, and refuses a repeated key. Release the result with json_decref.
 */
json_t *qof_fields_parse(qof_bytes file, qof_error *error);
/* Fails unless it is an object whose keys are all `known`, which ends with NULL. */
bool qof_fields_check(json_t *object, const char *const *known, qof_error *error);
/* Both fail if the key is missing. `size` counts the NUL. A number may be quoted, as in CometBFT's files. */
bool qof_field_text(json_t *object, const char *key, char *to, size_t size, qof_error *error);
bool qof_field_number(json_t *object, const char *key, uint64_t *value, qof_error *error);

#endif
