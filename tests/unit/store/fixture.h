/* A store in a folder of its own. */
#ifndef QOF_TESTS_UNIT_STORE_FIXTURE_H
#define QOF_TESTS_UNIT_STORE_FIXTURE_H

#include "qof/store/store.h"
#include "tests/unit/net/loop.h"

typedef struct fixture {
    char folder[32];
    char *file;
    qof_store_config config;
    qof_store *store;
    qof_disk disk;
    unsigned syncs;
    qof_error error; /* of the last open, or the store's failure */
    uint64_t random;
} fixture;

int set_up(void **state);
int tear_down(void **state);
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

/* Closes the store first, if it is open. */
bool reopen(fixture *f);
void close_store(fixture *f);
/* False if the store failed. */
bool sync_store(fixture *f);

/* A value is known by its length and its stamp. */
void put(fixture *f, qof_table table, uint64_t key, size_t len, uint8_t stamp);
void assert_value(qof_bytes value, size_t len, uint8_t stamp);
bool has(const qof_disk *disk, qof_table table, uint64_t key);

/* From $QOF_SEED, which is printed. */
uint64_t below(fixture *f, uint64_t bound);

#endif
