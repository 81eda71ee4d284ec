/* Checks that untrusted text is JSON, without building a tree. */
#ifndef QOF_BASE_JSON_SYNTAX_H
#define QOF_BASE_JSON_SYNTAX_H

#include "qof/base/json_value.h"

#define QOF_MAX_JSON_DEPTH 2048

typedef enum qof_json_rules {
    /* A document is an object or an array, of less than 4 GiB, that every reader takes to mean the same: it
     * has no repeated key, no \u0000, and no integer beyond 64 signed bits. */
    QOF_JSON_DOCUMENT,
    /* A fragment is any value inside a text that the caller walks. Those three rules do not apply to it. */
    QOF_JSON_FRAGMENT,
} qof_json_rules;

/* Why a text was refused. */
typedef struct qof_json_fault {
    qof_bytes token;  /* the start of what is wrong, in the text; empty if the text ended too soon */
    const char *rule; /* static */
} qof_json_fault;

/* Checks the value at the front of `*rest`, and moves `*rest` past it and the white space after it. Under
 * either rules, strings must be UTF-8 with whole surrogate pairs, and numbers must fit a double.
 *
 * To find repeated keys it takes at most 8 bytes for each key of the objects that are open. */
bool qof_json_check(qof_bytes *rest, qof_json_rules rules, qof_json *value, qof_json_fault *fault);
/* The same for a document that nothing may follow. */
bool qof_json_check_whole(qof_bytes text, qof_json *value, qof_json_fault *fault);
/* Sets the error to "line L, column C: " and the fault. `text` is where the first line begins. */
void qof_json_describe(const qof_json_fault *fault, const uint8_t *text, qof_error *error);

#endif
