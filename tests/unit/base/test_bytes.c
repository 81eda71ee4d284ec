#include "tests/unit/base/checks.h"

static void numbers_are_big_endian_and_varints_are_protobufs(void **state) {
    (void)state;
    qof_buf buf = {0};
    qof_buf_put_u8(&buf, 0xff);
    qof_buf_put_u32(&buf, 0x01020304);
    qof_buf_put_u64(&buf, 0x8102030405060708);
    qof_buf_put_varint(&buf, 300);
    assert_true(qof_bytes_equal(qof_buf_bytes(&buf), BYTES("\xff\1\2\3\4\x81\2\3\4\5\6\7\x08\xac\2")));
    qof_reader reader = {.rest = qof_buf_bytes(&buf)};
    assert_int_equal(qof_read_u8(&reader), 0xff);
    assert_int_equal(qof_read_u32(&reader), 0x01020304);
    assert_int_equal(qof_read_u64(&reader), 0x8102030405060708);
    assert_false(qof_read_all(&reader));
    assert_int_equal(qof_read_varint(&reader), 300);
    assert_true(qof_read_all(&reader));
    qof_buf_free(&buf);
}

static void assert_varint(uint64_t value, size_t size) {
    qof_buf buf = {0};
    qof_buf_put_varint(&buf, value);
    assert_int_equal(buf.len, size);
    assert_int_equal(qof_varint_size(value), size);
    qof_reader reader = {.rest = qof_buf_bytes(&buf)};
    assert_int_equal(qof_read_varint(&reader), value);
    assert_true(qof_read_all(&reader));
    qof_buf_free(&buf);
}

static void a_varint_grows_with_each_seven_bits(void **state) {
    (void)state;
    assert_varint(0, 1);
    for (size_t size = 1; size < 10; size++) {
        assert_varint(((uint64_t)1 << 7 * size) - 1, size);
        assert_varint((uint64_t)1 << 7 * size, size + 1);
    }
    assert_varint(UINT64_MAX, 10);
}

static void a_varint_that_is_cut_short_or_too_large_fails(void **state) {
    (void)state;
    const qof_bytes bad[] = {BYTES(""), BYTES("\x81"), BYTES("\xff\xff\xff\xff\xff\xff\xff\xff\xff\2"),
                             BYTES("\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\0")};
    for (size_t i = 0; i < QOF_COUNT(bad); i++) {
        qof_reader reader = {.rest = bad[i]};
        assert_int_equal(qof_read_varint(&reader), 0);
        assert_true(reader.failed);
    }
}

static void a_reader_that_ran_out_yields_only_zeros(void **state) {
    (void)state;
    qof_reader reader = {.rest = BYTES("abc")};
    assert_int_equal(qof_read_u32(&reader), 0);
    assert_int_equal(qof_read_u8(&reader), 0);
    assert_int_equal(qof_read_bytes(&reader, 3).len, 0);
    assert_false(qof_read_all(&reader));

    reader = (qof_reader){.rest = BYTES("abc")};
    assert_int_equal(qof_read_bytes(&reader, SIZE_MAX).len, 0);
    assert_true(reader.failed);
}

static void a_buffer_keeps_its_text_as_it_grows_and_shrinks(void **state) {
    (void)state;
    qof_buf buf = {0};
    for (unsigned i = 0; i < 1000; i++)
        qof_buf_printf(&buf, "%03u ", i);
    assert_int_equal(strlen((const char *)buf.data), 4000);
    qof_buf_drop_front(&buf, 3992);
    assert_true(qof_bytes_equal(qof_buf_bytes(&buf), BYTES("998 999 ")));
    assert_false(qof_bytes_equal(qof_buf_bytes(&buf), BYTES("998 999")));
    qof_buf_free(&buf);
}

static void hex_is_written_in_upper_case_and_read_at_one_length(void **state) {
    (void)state;
    char text[5];
    qof_hex_encode(text, BYTES("\x0a\xf1"));
    assert_string_equal(text, "0AF1");
    const char *good[] = {"0AF1", "0af1", "0x0aF1"};
    const char *bad[] = {"", "0x", "0AF", "0AF100", "0AG1", "0A 1"};
    for (size_t i = 0; i < QOF_COUNT(good); i++) {
        uint8_t bytes[2] = {0};
        assert_true(qof_hex_decode(bytes, sizeof bytes, good[i]));
        assert_memory_equal(bytes, "\x0a\xf1", sizeof bytes);
    }
    for (size_t i = 0; i < QOF_COUNT(bad); i++)
        assert_false(qof_hex_decode((uint8_t[2]){0}, 2, bad[i]));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_big_endian_and_varints_are_protobufs),
        cmocka_unit_test(a_varint_grows_with_each_seven_bits),
        cmocka_unit_test(a_varint_that_is_cut_short_or_too_large_fails),
        cmocka_unit_test(a_reader_that_ran_out_yields_only_zeros),
        cmocka_unit_test(a_buffer_keeps_its_text_as_it_grows_and_shrinks),
        cmocka_unit_test(hex_is_written_in_upper_case_and_read_at_one_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
