#include "tests/unit/base/checks.h"

#include "qof/base/map.h"

#define MOST_ITEMS 1000

typedef struct item {
    qof_hash id;
    bool present;
} item;

static void assert_holds_those_present(const qof_map *map, const item *items, size_t count) {
    size_t present = 0, yielded = 0, cursor = 0;
    for (size_t i = 0; i < count; i++) {
        qof_hash id = items[i].id;
        assert_ptr_equal(qof_map_get(map, &id), items[i].present ? &items[i] : NULL);
        present += items[i].present;
    }
    bool seen[MOST_ITEMS] = {0};
    for (const item *next; (next = qof_map_next(map, &cursor)); yielded++) {
        assert_true(next->present && !seen[next - items]);
        seen[next - items] = true;
    }
    assert_int_equal(yielded, present);
    assert_int_equal(map->count, present);
}

static void add_and_remove_at_random(qof_hash *seed, size_t count, size_t steps, size_t check_every) {
    qof_map_key key;
    memcpy(&key, seed, sizeof key);
    qof_map map;
    qof_map_init(&map, &key);
    /* The ids differ in their last bytes only. */
    item items[MOST_ITEMS] = {0};
    for (size_t i = 0; i < count; i++)
        qof_store_u32(items[i].id.bytes + 28, (uint32_t)i);
    for (size_t step = 0; step < steps; step++) {
        item *chosen = &items[random_below(seed, count)];
        if (chosen->present)
            qof_map_remove(&map, chosen);
        else
            qof_map_add(&map, chosen);
        chosen->present = !chosen->present;
        if (step % check_every == 0)
            assert_holds_those_present(&map, items, count);
    }
    qof_map_free(&map);
}

/* In the smallest table, runs of slots often wrap round its end. */
static void removing_an_item_hides_no_other(void **state) {
    (void)state;
    qof_hash seed = first_seed();
    for (int keys = 0; keys < 100; keys++)
        add_and_remove_at_random(&seed, 8, 200, 1);
}

static void growing_keeps_every_item(void **state) {
    (void)state;
    qof_hash seed = first_seed();
    add_and_remove_at_random(&seed, MOST_ITEMS, 5000, 100);
}

static void a_freed_map_is_empty_and_keeps_its_key(void **state) {
    (void)state;
    qof_map map;
    qof_map_init(&map, &(qof_map_key){{9}});
    item one = {0};
    qof_map_add(&map, &one);
    qof_map_free(&map);
    assert_holds_those_present(&map, &one, 1);
    assert_int_equal(map.key.bytes[0], 9);
    qof_map_add(&map, &one);
    assert_ptr_equal(qof_map_get(&map, &one.id), &one);
    qof_map_free(&map);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(removing_an_item_hides_no_other),
        cmocka_unit_test(growing_keeps_every_item),
        cmocka_unit_test(a_freed_map_is_empty_and_keeps_its_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
