/* What describes a setting, and the kinds of value that one can have. */
#ifndef QOF_HOME_VALUES_H
#define QOF_HOME_VALUES_H

#include "qof/base/bytes.h"

/* With the name log_level go the flag --log-level and the variable QOFD_LOG_LEVEL. */
typedef struct qof_setting {
    const char *section;
    const char *name;
    const char *value; /* how help names the value; NULL if the flag takes none */
    const char *help;
    const struct qof_setting_type *type;
    size_t offset;        /* in qof_settings */
    uint64_t least, most; /* of a number */
} qof_setting;

struct qof_setting_type {
    bool (*parse)(const qof_setting *setting, const char *text, void *field, qof_error *error);
    void (*print)(const qof_setting *setting, const void *field, qof_buf *out);
    const char *const *words; /* what may stand in place of an address; of a choice, each in order */
    const struct qof_unit *units;
};

extern const struct qof_setting_type qof_type_address, qof_type_listener, qof_type_app;
extern const struct qof_setting_type qof_type_order, qof_type_log_level, qof_type_log_format, qof_type_switch;
extern const struct qof_setting_type qof_type_count, qof_type_size, qof_type_duration;

#endif
