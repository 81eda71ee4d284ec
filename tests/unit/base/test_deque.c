#include "tests/unit/base/checks.h"

#include "qof/base/deque.h"

static void push_range(qof_deque *deque, size_t from, size_t until) {
    for (; from < until; from++) {
        size_t *item = qof_deque_push(deque);
        assert_int_equal(*item, 0);
        *item = from;
    }
}

static void assert_range(const qof_deque *deque, size_t from, size_t until) {
    assert_int_equal(deque->count, until - from);
    for (size_t i = 0; i < deque->count; i++)
        assert_int_equal(*(size_t *)qof_deque_at(deque, i), from + i);
}

static void growing_keeps_the_order_wherever_the_ring_starts(void **state) {
    (void)state;
    for (size_t start = 1; start <= 40; start++) {
        qof_deque deque = QOF_DEQUE_OF(size_t);
        push_range(&deque, 0, start);
        while (deque.count)
            qof_deque_pop_front(&deque);
        push_range(&deque, start, start + 200);
        assert_range(&deque, start, start + 200);
        qof_deque_free(&deque);
    }
}

static void a_steady_queue_does_not_grow(void **state) {
    (void)state;
    qof_deque deque = QOF_DEQUE_OF(size_t);
    push_range(&deque, 0, 5);
    size_t capacity = deque.capacity;
    for (size_t i = 0; i < 100; i++) {
        qof_deque_pop_front(&deque);
        push_range(&deque, i + 5, i + 6);
    }
    assert_range(&deque, 100, 105);
    assert_int_equal(deque.capacity, capacity);
    qof_deque_free(&deque);
}

static void it_can_be_used_again_after_a_pop_or_a_free(void **state) {
    (void)state;
    qof_deque deque = QOF_DEQUE_OF(size_t);
    push_range(&deque, 1, 4);
    qof_deque_pop_back(&deque);
    assert_range(&deque, 1, 3);
    push_range(&deque, 3, 5);
    assert_range(&deque, 1, 5);
    qof_deque_free(&deque);
    push_range(&deque, 7, 9);
    assert_range(&deque, 7, 9);
    qof_deque_free(&deque);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(growing_keeps_the_order_wherever_the_ring_starts),
        cmocka_unit_test(a_steady_queue_does_not_grow),
        cmocka_unit_test(it_can_be_used_again_after_a_pop_or_a_free),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
