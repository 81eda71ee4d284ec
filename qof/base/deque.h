/* A growing ring of equal-sized items. Its user enforces the limit. */
#ifndef QOF_BASE_DEQUE_H
#define QOF_BASE_DEQUE_H

#include "qof/base/base.h"

typedef struct qof_deque {
    uint8_t *items;
    size_t item_size;
    size_t capacity; /* zero or a power of two */
    size_t first;
    size_t count;
} qof_deque;

#define QOF_DEQUE_OF(type) ((qof_deque){.item_size = sizeof(type)})

/* Frees the items, and leaves an empty deque that can be used again. */
void qof_deque_free(qof_deque *deque);
/* Appends a zeroed item and returns it. Pointers to other items become invalid. */
void *qof_deque_push(qof_deque *deque);
/* Each removes one item. The deque must not be empty. */
void qof_deque_pop_front(qof_deque *deque);
void qof_deque_pop_back(qof_deque *deque);

/* Returns the item at `index` from the front, which must exist. The pointer is valid until the next push. */
static inline void *qof_deque_at(const qof_deque *deque, size_t index) {
    QOF_ASSERT(index < deque->count);
    return deque->items + ((deque->first + index) & (deque->capacity - 1)) * deque->item_size;
}

#endif
