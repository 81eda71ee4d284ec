/* Reading untrusted JSON, with errors that name the field. */
#ifndef QOF_BASE_JSON_H
#define QOF_BASE_JSON_H

#include <jansson.h>

#include "qof/base/crypto.h"

/* A repeated key is refused: two readers could disagree on which one counts. */
#define QOF_JSON_FLAGS JSON_REJECT_DUPLICATES

/* Release the result with json_decref. */
json_t *qof_json_parse(qof_bytes text, qof_error *error);
/* Sets the error from jansson's. */
void qof_json_blame(const json_error_t *cause, qof_error *error);

/* Fails with the server's own words if the answer is an error, of qofd or of JSON-RPC. */
bool qof_json_no_error(const json_t *answer, qof_error *error);

/* Fails if a key has a capital, or is not ASCII. Go's reader folds case, so it would take an unchecked "TX"
 * for the "tx" that was checked. */
bool qof_json_plain_keys(const json_t *object, qof_error *error);

bool qof_json_number(const json_t *object, const char *key, uint64_t *value, qof_error *error);
/* A number in a string, as CometBFT writes them. */
bool qof_json_decimal(const json_t *object, const char *key, uint64_t *value, qof_error *error);
bool qof_json_hex(const json_t *object, const char *key, void *to, size_t len, qof_error *error);
/* Appends the bytes of a base64 string. False if the value is anything else. */
bool qof_json_base64(const json_t *value, qof_buf *out);
/* Appends a base64 string, with its quotes. */
void qof_json_put_base64(qof_buf *out, qof_bytes bytes);

#endif
