/* As much TOML as it takes to look up the settings of CometBFT and of a Cosmos SDK app. */
#ifndef QOF_HOME_TOML_H
#define QOF_HOME_TOML_H

#include "qof/base/bytes.h"

#define QOF_MAX_TOML_FILE QOF_MIB

typedef struct qof_toml qof_toml;

typedef struct qof_toml_value {
    const char *text; /* without quotes, and owned by the qof_toml; NULL if the key is absent */
    int line;
} qof_toml_value;

/* Checks decoded text, and keeps a copy of it. Returns NULL if it is not TOML or repeats a key; the error
 * then begins with `name` and the line. */
qof_toml *qof_toml_parse(const char *name, const char *text, qof_error *error);
/* Frees it and the values that were looked up. Takes NULL too. */
void qof_toml_free(qof_toml *toml);

/* Reads the text up to the key. `key` is "section.key" in lower case: both programs ignore the case of a key.
 * An array reads as "". */
qof_toml_value qof_toml_get(qof_toml *toml, const char *key);

#endif
