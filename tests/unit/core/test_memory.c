/* A member's message takes at most four times its size, the message included, plus a constant. */
#include "tests/unit/base/memory.h"
#include "tests/unit/core/forge.h"

#define CONSTANT (9 * QOF_MIB)

typedef struct trial {
    stage *stage;
    qof_buf message;
} trial;

static bool receives(void *context) {
    trial *t = context;
    qof_core_receive(t->stage->actors[0].core, t->stage->now, 1, qof_buf_bytes(&t->message));
    return status_of(t->stage, 0).members[1].faults[QOF_FAULT_MALFORMED] == 1;
}

/* Sends a message whose body is a field of two bytes over and over. The sizes are the one at which the budget
 * for unpacking is furthest above four times, and the limit. */
static void assert_bounded(void **state, uint32_t kind, uint32_t field_number) {
    static const size_t sizes[] = {8 * QOF_MIB / 15, QOF_MAX_MESSAGE - 8};
    trial t = {.stage = alone_among(state, 4)};
    for (size_t i = 0; i < QOF_COUNT(sizes); i++) {
        size_t items = sizes[i] / 2;
        qof_buf_put_varint(&t.message, kind << 3 | PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED);
        qof_buf_put_varint(&t.message, 2 * items);
        for (size_t item = 0; item < items; item++) {
            qof_buf_put_varint(&t.message, field_number << 3 | PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED);
            qof_buf_put_varint(&t.message, 0);
        }
        assert_memory_bounded(receives, &t, t.message.len, CONSTANT);
        qof_buf_free(&t.message);
    }
}

static void empty_batches(void **state) {
    assert_bounded(state, KIND(BATCHES), 3);
}

static void unknown_fields(void **state) {
    assert_bounded(state, KIND(STUCK), 15);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STORY(empty_batches),
        STORY(unknown_fields),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
