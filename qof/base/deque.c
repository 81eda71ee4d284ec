#include "qof/base/deque.h"

#include <string.h>

void qof_deque_free(qof_deque *deque) {
    free(deque->items);
    *deque = (qof_deque){.item_size = deque->item_size};
}

static void grow(qof_deque *deque) {
    size_t old_capacity = deque->capacity;
    deque->capacity = QOF_MAX(2 * old_capacity, 8);
    deque->items = qof_resize(deque->items, deque->capacity, deque->item_size);
    /* The items that had wrapped round now follow the others. */
    memcpy(deque->items + old_capacity * deque->item_size, deque->items, deque->first * deque->item_size);
}

void *qof_deque_push(qof_deque *deque) {
    if (deque->count == deque->capacity)
        grow(deque);
    deque->count++;
    return memset(qof_deque_at(deque, deque->count - 1), 0, deque->item_size);
}

void qof_deque_pop_front(qof_deque *deque) {
    QOF_ASSERT(deque->count);
    deque->first = (deque->first + 1) & (deque->capacity - 1);
    deque->count--;
}

void qof_deque_pop_back(qof_deque *deque) {
    QOF_ASSERT(deque->count);
    deque->count--;
}
