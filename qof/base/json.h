/* Reading the JSON that servers send, with errors that name the field. Every error is QOF_MALFORMED. */
#ifndef QOF_BASE_JSON_H
#define QOF_BASE_JSON_H

#include "qof/base/json_value.h"

/* Checks that the text is one document, by the rules of json_syntax.h. The value borrows from the text. */
bool qof_json_parse(qof_bytes text, qof_json *value, qof_error *error);
/* The same for the document at the front of `*rest`, which moves past it. An error counts its line from
 * `text`, of which `*rest` is the end. */
bool qof_json_parse_next(qof_bytes text, qof_bytes *rest, qof_json *value, qof_error *error);

/* Fails with the server's own words if the answer is an error, of qofd or of JSON-RPC. */
bool qof_json_no_error(qof_json answer, qof_error *error);

/* Fails if a key has a capital, or is not ASCII. Go's reader folds case, so it would take an unchecked "TX"
 * for the "tx" that was checked. */
bool qof_json_plain_keys(qof_json object, qof_error *error);

/* Each reads an object's field, and fails if that is missing or has another form. A number is from 0 to
 * 2^63 - 1. A decimal may also be a number in a string, as CometBFT writes them. Hex is exactly `len` bytes.
 */
bool qof_json_number(qof_json object, const char *key, uint64_t *value, qof_error *error);
bool qof_json_decimal(qof_json object, const char *key, uint64_t *value, qof_error *error);
bool qof_json_hex(qof_json object, const char *key, void *to, size_t len, qof_error *error);
/* Appends the bytes of a base64 string. Returns false if the value is anything else. */
bool qof_json_base64(qof_json value, qof_buf *out);
/* Appends a base64 string, with its quotes. */
void qof_json_put_base64(qof_buf *out, qof_bytes bytes);

#endif
