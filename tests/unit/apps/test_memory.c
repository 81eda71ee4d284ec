/* A built-in app takes at most four times a request, the request included, besides a block's results. */
#include "abci/wire/fields.h"
#include "abci/wire/frame.h"
#include "apps/methods.h"
#include "tests/unit/apps/driver.h"
#include "tests/unit/base/memory.h"

#define REQUEST_BYTES (2 * QOF_MIB)
#define CONSTANT (2 * QOF_MIB)

/* A request that is `head`, and then one field over and over. */
typedef struct dense {
    Abci__Request__ValueCase method;
    const char *head;
    uint32_t number;
    const char *item;
    size_t result_bytes; /* for each item */
    bool refused;
} dense;

typedef struct trial {
    const dense *shape;
    driver *driver;
    qof_buf request;
    size_t items;
} trial;

static bool answers(void *context) {
    const trial *t = context;
    qof_error error;
    abci_methods *methods =
        abci_methods_open("kvstore", t->driver->folder, &t->driver->log->committee, &error);
    qof_arena arena = {0};
    qof_buf out = {0};
    abci_methods_answer(methods, qof_buf_bytes(&t->request), &arena, &out);
    qof_bytes frames = qof_buf_bytes(&out), response;
    if (abci_take_frame(&frames, &response, &error) != ABCI_FRAME_WHOLE || frames.len)
        return false;
    uint32_t expected = t->shape->refused ? ABCI__RESPONSE__VALUE_EXCEPTION : t->shape->method + 1;
    qof_bytes answer = abci_get_bytes(response, expected);
    return answer.data && answer.len >= t->items * t->shape->result_bytes;
}

static void assert_bounded(dense shape) {
    trial t = {.shape = &shape, .driver = driver_new("kvstore")};
    driver_stop(t.driver);
    qof_buf body = {0};
    qof_buf_put(&body, qof_bytes_of_text(shape.head));
    for (; body.len < REQUEST_BYTES; t.items++)
        abci_put_bytes(&body, shape.number, qof_bytes_of_text(shape.item));
    abci_put_bytes(&t.request, shape.method, qof_buf_bytes(&body));
    assert_memory_bounded(answers, &t, t.request.len, CONSTANT + t.items * shape.result_bytes);
    qof_buf_free(&body);
    qof_buf_free(&t.request);
    driver_free(t.driver);
}

static void proposals_of_empty_transactions(void **state) {
    (void)state;
    const char *max_bytes = "\x08\xff\xff\xff\x7f";
    assert_bounded((dense){ABCI__REQUEST__VALUE_PREPARE_PROPOSAL, max_bytes, 2, "", .result_bytes = 2});
    assert_bounded((dense){ABCI__REQUEST__VALUE_PROCESS_PROPOSAL, "", 1, .item = ""});
    assert_bounded((dense){ABCI__REQUEST__VALUE_EXTEND_VOTE, "", 4, .item = ""});
}

static void a_block_of_one_byte_transactions(void **state) {
    (void)state;
    const char *height = "\x28\x01";
    assert_bounded((dense){ABCI__REQUEST__VALUE_FINALIZE_BLOCK, height, 1, "k", .result_bytes = 21});
}

static void a_genesis_of_empty_validators(void **state) {
    (void)state;
    assert_bounded((dense){ABCI__REQUEST__VALUE_INIT_CHAIN, "", 4, .item = ""});
}

static void a_flood_of_unknown_fields_is_refused(void **state) {
    (void)state;
    assert_bounded((dense){ABCI__REQUEST__VALUE_CHECK_TX, "", 15, "", .refused = true});
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(proposals_of_empty_transactions),
        cmocka_unit_test(a_block_of_one_byte_transactions),
        cmocka_unit_test(a_genesis_of_empty_validators),
        cmocka_unit_test(a_flood_of_unknown_fields_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
