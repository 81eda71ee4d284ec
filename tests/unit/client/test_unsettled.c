#include "tests/unit/net/loop.h"

#include "qof/client/unsettled.h"

typedef struct story {
    qof_unsettled unsettled;
    qof_buf told; /* "0:a 1:b(no) " */
} story;

static void note(void *context, const qof_settlement *settlement) {
    story *self = context;
    qof_buf_printf(&self->told, "%u:%.*s", (unsigned)settlement->number, (int)settlement->tx.len,
                   (const char *)settlement->tx.data);
    qof_buf_printf(&self->told, settlement->refusal ? "(%s) " : "%s ",
                   settlement->refusal ? settlement->refusal : "");
}

static void begin(story *self, unsigned asked, unsigned f) {
    *self = (story){0};
    qof_unsettled_init(&self->unsettled, asked, f);
    qof_unsettled_push(&self->unsettled, qof_bytes_of_text("a"));
    qof_unsettled_push(&self->unsettled, qof_bytes_of_text("b"));
}

/* Returns what the answer settled. */
static const char *answer(story *self, uint64_t number, unsigned member, const char *refusal) {
    qof_bytes words = qof_bytes_of_text(refusal ? refusal : "");
    self->told.len = 0;
    qof_buf_printf(&self->told, "%s", "");
    qof_unsettled_answer(&self->unsettled, number, member, refusal ? &words : NULL, 0);
    qof_unsettled_settle(&self->unsettled, &(qof_client_handlers){.context = self, .settled = note});
    return (const char *)self->told.data;
}

static void end(story *self) {
    qof_unsettled_free(&self->unsettled);
    qof_buf_free(&self->told);
}

static void one_member_settles_nothing_however_often_it_answers(void **state) {
    (void)state;
    story self;
    begin(&self, 4, 1);
    assert_string_equal(answer(&self, 0, 3, "no"), "");
    assert_string_equal(answer(&self, 0, 3, "no"), "");
    assert_string_equal(answer(&self, 0, 3, NULL), "");
    assert_string_equal(answer(&self, 0, 0, NULL), "");
    assert_string_equal(answer(&self, 0, 1, NULL), "0:a ");
    assert_string_equal(answer(&self, 0, 2, "late"), "");
    assert_int_equal(self.unsettled.bytes, 1);
    end(&self);
}

static void settlements_keep_the_order_of_submission(void **state) {
    (void)state;
    story self;
    begin(&self, 4, 1);
    assert_string_equal(answer(&self, 1, 0, "first words"), "");
    assert_string_equal(answer(&self, 1, 1, "other words"), "");
    assert_string_equal(answer(&self, 0, 2, NULL), "");
    assert_string_equal(answer(&self, 0, 3, NULL), "0:a 1:b(first words) ");
    assert_int_equal(qof_unsettled_end(&self.unsettled), 2);
    end(&self);
}

static void with_few_members_asked_all_must_accept(void **state) {
    (void)state;
    story self;
    begin(&self, 2, 2);
    assert_string_equal(answer(&self, 0, 0, NULL), "");
    assert_string_equal(answer(&self, 0, 1, NULL), "0:a ");
    assert_string_equal(answer(&self, 1, 1, ""), "1:b() ");
    end(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_member_settles_nothing_however_often_it_answers),
        cmocka_unit_test(settlements_keep_the_order_of_submission),
        cmocka_unit_test(with_few_members_asked_all_must_accept),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
