#include "tests/unit/base/checks.h"

#include <stdalign.h>

#include "peer.pb-c.h"
#include "qof/base/proto.h"

static void pieces_of_an_arena_are_aligned_and_apart(void **state) {
    (void)state;
    qof_hash seed = first_seed();
    qof_arena arena = {0};
    for (int use = 0; use < 3; use++) {
        struct {
            uint8_t *data;
            size_t len;
        } pieces[200];
        for (size_t i = 0; i < QOF_COUNT(pieces); i++) {
            pieces[i].len = random_below(&seed, i % 10 ? 500 : 40 * QOF_KIB);
            pieces[i].data = qof_arena_alloc(&arena, pieces[i].len, 1);
            assert_int_equal((uintptr_t)pieces[i].data % alignof(max_align_t), 0);
            memset(pieces[i].data, (int)i, pieces[i].len);
        }
        for (size_t i = 0; i < QOF_COUNT(pieces); i++) {
            for (size_t at = 0; at < pieces[i].len; at++)
                assert_int_equal(pieces[i].data[at], i);
        }
        qof_arena_reset(&arena);
    }
    qof_arena_free(&arena);
}

static void a_message_comes_back_as_it_was_packed_unless_cut_short(void **state) {
    (void)state;
    qof_hash block = {{1, 2, 3}}, copy;
    Qof__Vote vote = QOF__VOTE__INIT;
    vote.view = UINT64_MAX;
    vote.block = QOF_PB_OF(block);
    qof_buf packed = {0};
    qof_pack(&packed, &vote.base);

    qof_arena arena = {0};
    const Qof__Vote *read = qof_unpack(&arena, &qof__vote__descriptor, qof_buf_bytes(&packed), QOF_KIB);
    assert_non_null(read);
    assert_int_equal(read->view, UINT64_MAX);
    assert_true(QOF_PB_INTO(copy, read->block) && qof_hash_equal(&copy, &block));
    assert_false(QOF_PB_INTO(copy, read->signature));
    packed.len--;
    assert_null(qof_unpack(&arena, &qof__vote__descriptor, qof_buf_bytes(&packed), QOF_KIB));
    qof_arena_free(&arena);
    qof_buf_free(&packed);
}

static void empty_submessages_count_against_the_budget(void **state) {
    (void)state;
    const size_t count = 10000;
    qof_buf packed = {0};
    for (size_t i = 0; i < count; i++)
        qof_buf_put(&packed, BYTES("\x0a\0"));
    qof_arena arena = {0};
    assert_null(
        qof_unpack(&arena, &qof__blocks__descriptor, qof_buf_bytes(&packed), count * sizeof(Qof__Block)));
    const Qof__Blocks *blocks =
        qof_unpack(&arena, &qof__blocks__descriptor, qof_buf_bytes(&packed), 4 * QOF_MIB);
    assert_non_null(blocks);
    assert_int_equal(blocks->n_blocks, count);
    qof_arena_free(&arena);
    qof_buf_free(&packed);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pieces_of_an_arena_are_aligned_and_apart),
        cmocka_unit_test(a_message_comes_back_as_it_was_packed_unless_cut_short),
        cmocka_unit_test(empty_submessages_count_against_the_budget),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
