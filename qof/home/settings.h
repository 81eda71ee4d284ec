/* One daemon's settings. A single table gives each its flag, its QOFD_* variable and its key in config.ini.
 */
#ifndef QOF_HOME_SETTINGS_H
#define QOF_HOME_SETTINGS_H

#include "qof/core/host/ordering.h"
#include "qof/home/values.h"
#include "qof/os/logger.h"

#define QOF_MAX_CONFIG_FILE QOF_MIB

typedef enum qof_order {
    QOF_ORDER_FAIR,
    QOF_ORDER_DEFAULT,
} qof_order;

/* Addresses are checked, and in their canonical spelling: tcp://HOST:PORT or unix://PATH. */
typedef struct qof_settings {
    char p2p[QOF_MAX_ADDRESS + 1];
    char abci[QOF_MAX_ADDRESS + 1]; /* these three are empty for "none" */
    char http[QOF_MAX_ADDRESS + 1];
    char stream[QOF_MAX_ADDRESS + 1];
    char app[QOF_MAX_ADDRESS + 1]; /* "kvstore", "dex", "ledger" or an address */
    qof_order order;
    bool follower;
    bool recheck;
    qof_diag_level log_level;
    qof_diag_format log_format;
    qof_limits limits;
} qof_settings;

/* Ends with a NULL name. */
extern const qof_setting qof_setting_table[];
/* Returns the number of settings in that table. */
size_t qof_setting_count(void);

/* Returns the settings of a home whose config.ini sets nothing. */
qof_settings qof_default_settings(void);
/* Returns the setting of that name, or NULL. Letter case does not matter, and - stands for _. */
const qof_setting *qof_setting_find(const char *name);
/* Returns the setting whose name is nearest to a mistaken one. It is never NULL. */
const qof_setting *qof_setting_nearest(const char *name);
/* Sets one setting from text. The error quotes the value and names the nearest valid one. The caller adds
 * where the value came from. */
bool qof_setting_parse(const qof_setting *setting, qof_settings *settings, const char *text,
                       qof_error *error);
/* Appends the value as qof_setting_parse takes it. */
void qof_setting_print(const qof_setting *setting, const qof_settings *settings, qof_buf *out);

/* Returns whether the daemon is a member. A member holds a key and a store, and only a member listens on p2p
 * and stream. */
bool qof_settings_is_member(const qof_settings *settings);
/* Fails if settings that are each valid cannot go together. */
bool qof_settings_check(const qof_settings *settings, qof_error *error);

/* Applies the QOFD_* variables of an environment that ends with NULL. Fails on a bad value or a mistyped
 * name. */
bool qof_settings_read_environment(qof_settings *settings, char *const *environment, qof_error *error);
/* Applies what config.ini sets, given its bytes as they were saved. Errors begin with `name` and the line. */
bool qof_settings_read_file(qof_settings *settings, const char *name, qof_bytes file, qof_error *error);
/* Appends a config.ini with comments. */
void qof_settings_print_file(const qof_settings *settings, qof_buf *out);

#endif
