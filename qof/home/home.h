/* The folder that holds all that one daemon owns. */
#ifndef QOF_HOME_HOME_H
#define QOF_HOME_HOME_H

#include "qof/home/settings.h"

/* Each is a path, owned by the home. */
typedef struct qof_home {
    char *path;
    char *key;
    char *config;
    char *committee;
    char *data;
    char *log; /* data/log: the member's store */
    char *first_start;
    int lock; /* a descriptor, or -1 */
} qof_home;

/* Builds the paths, and touches no file. */
void qof_home_init(qof_home *home, const char *path);
/* Frees the paths, and releases the lock. */
void qof_home_free(qof_home *home);

/* Reads the defaults, then config.ini, then the QOFD_* variables. Fails too if the folder is not a home. */
bool qof_home_read_settings(const qof_home *home, qof_settings *settings, qof_error *error);
/* Reads the member's key, and refuses one that other users can read. The caller wipes it after use. */
bool qof_home_read_key(const qof_home *home, qof_key *key, qof_error *error);
/* The same, and finds the key's place in the committee. */
bool qof_home_read_member(const qof_home *home, const qof_committee *committee, qof_key *key,
                          unsigned *member, qof_error *error);

/* Keeps other daemons out until qof_home_free, or names the one that is there. Makes data/ if it is gone. */
bool qof_home_lock(qof_home *home, qof_error *error);
/* Returns the process that holds the lock: 0 if none does, -1 if its id is not known. */
long qof_home_user(const qof_home *home);

/* Returns whether the store's data file exists. */
bool qof_home_has_store(const qof_home *home);
/* A member with no store that has run before has lost its disk, and may start only to `rejoin`. Call
 * qof_home_check_store before the store is opened, and qof_home_mark_started once it is durable. */
bool qof_home_check_store(const qof_home *home, bool rejoin, qof_error *error);
bool qof_home_mark_started(const qof_home *home, qof_error *error);

/* Fails if qof_home_create would have to overwrite something. */
bool qof_home_check_unused(const qof_home *home, qof_error *error);
/* Writes a new home. A follower's has no key, so `seed` is NULL. */
bool qof_home_create(const qof_home *home, const uint8_t seed[32], const qof_settings *settings,
                     const qof_committee *committee, qof_error *error);

#endif
