/* The handshake and the frames, with no socket between the two sides. */
#include "tests/unit/link/fixture.h"

#include "qof/link/handshake.h"

typedef struct exchange {
    qof_challenge challenge;
    qof_hello hello;
    qof_welcome welcome;
} exchange;

typedef struct outcome {
    exchange wire;
    qof_session dialer, acceptor;
    bool welcomed;
    qof_error error;
} outcome;

static qof_credentials credentials_of(const peer *self) {
    qof_credentials credentials;
    qof_error error;
    assert_true(qof_credentials_init(&credentials, &self->committee, &self->key, &error));
    return credentials;
}

static void garble(exchange *wire, size_t at, size_t from, size_t len) {
    if (at >= from && at < from + len)
        ((uint8_t *)wire)[at] ^= 1;
}

/* The dialer wants member 0. One byte of the exchange is changed on its way, unless `at` is past its end. */
static bool shake(const qof_credentials *dialer, const qof_credentials *acceptor, size_t at, outcome *out) {
    exchange *wire = &out->wire;
    qof_challenge challenge = wire->challenge = qof_handshake_challenge(acceptor);
    qof_dialer_handshake offer;
    unsigned member;
    out->welcomed = false;
    garble(wire, at, 0, sizeof challenge);
    if (!qof_handshake_hello(dialer, 0, &wire->challenge, &offer, &out->error))
        return false;
    wire->hello = offer.hello;
    garble(wire, at, offsetof(exchange, hello), sizeof wire->hello);
    out->welcomed = qof_handshake_identify(acceptor, &challenge, &wire->hello, &member, &out->error) &&
                    qof_handshake_welcome(acceptor, member, &challenge, &wire->hello, &wire->welcome,
                                          &out->acceptor, &out->error);
    garble(wire, at, offsetof(exchange, welcome), sizeof wire->welcome);
    return out->welcomed &&
           qof_handshake_finish(dialer, 0, &offer, &wire->welcome, &out->dialer, &out->error);
}

static void each_connection_and_direction_has_its_own_key(void **state) {
    fixture *f = *state;
    qof_credentials acceptor = credentials_of(&f->peers[0]), dialer = credentials_of(&f->peers[1]);
    outcome first, second;
    assert_true(shake(&dialer, &acceptor, SIZE_MAX, &first));
    assert_true(shake(&dialer, &acceptor, SIZE_MAX, &second));
    assert_memory_equal(&first.dialer.out, &first.acceptor.in, sizeof(qof_cipher));
    assert_memory_equal(&first.dialer.in, &first.acceptor.out, sizeof(qof_cipher));
    assert_memory_not_equal(first.dialer.in.key, first.dialer.out.key, 32);
    assert_memory_not_equal(first.dialer.in.key, second.dialer.in.key, 32);
}

static void any_changed_byte_fails_the_handshake(void **state) {
    fixture *f = *state;
    qof_credentials acceptor = credentials_of(&f->peers[0]), dialer = credentials_of(&f->peers[1]);
    for (size_t at = 0; at < sizeof(exchange); at++) {
        outcome out;
        assert_false(shake(&dialer, &acceptor, at, &out));
        assert_int_equal(out.welcomed, at >= offsetof(exchange, welcome));
    }
}

static void a_replayed_hello_is_a_strangers(void **state) {
    fixture *f = *state;
    qof_credentials acceptor = credentials_of(&f->peers[0]), dialer = credentials_of(&f->peers[1]);
    outcome out;
    unsigned member;
    assert_true(shake(&dialer, &acceptor, SIZE_MAX, &out));
    qof_challenge next = qof_handshake_challenge(&acceptor);
    assert_false(qof_handshake_identify(&acceptor, &next, &out.wire.hello, &member, &out.error));
    assert_int_equal(member, QOF_MAX_MEMBERS);
}

static void no_member_can_pass_for_another(void **state) {
    fixture *f = *state;
    qof_credentials zero = credentials_of(&f->peers[0]), one = credentials_of(&f->peers[1]);
    qof_credentials impostor = credentials_of(&f->peers[2]);
    outcome out;
    assert_false(shake(&one, &impostor, SIZE_MAX, &out));
    assert_mentions(out.error.message, "another member answers");
    assert_false(shake(&zero, &zero, SIZE_MAX, &out));

    /* Even with the secret that the pass is made from. */
    f->peers[2].key.public_key = f->peers[1].key.public_key;
    memcpy(impostor.shared[0], one.shared[0], sizeof one.shared[0]);
    assert_false(shake(&impostor, &zero, SIZE_MAX, &out));
    assert_mentions(out.error.message, "signature");
}

static void another_version_is_named_from_its_first_bytes(void **state) {
    (void)state;
    qof_error error;
    assert_true(qof_handshake_check_prefix((qof_bytes){(const uint8_t *)"QOFL\0\0\0", 7}, &error));
    assert_false(qof_handshake_check_prefix((qof_bytes){(const uint8_t *)"QOFL\0\0\0\2", 8}, &error));
    assert_mentions(error.message, "version 2");
    assert_false(qof_handshake_check_prefix(qof_bytes_of_text("G"), &error));
}

static void write_frame(qof_buf *wire, qof_cipher *cipher, qof_bytes rest) {
    size_t added;
    qof_frame frame = qof_frame_begin(wire);
    assert_true(qof_frame_add(&frame, QOF_LANE_RELAY, rest, &added));
    qof_frame_seal(&frame, cipher);
}

static bool opens(qof_cipher cipher, const qof_buf *wire) {
    qof_inbox inbox = {0};
    qof_error error;
    size_t size;
    bool ok = qof_inbox_open(&inbox, &cipher, qof_buf_bytes(wire), &size, &error) && size > 0;
    qof_inbox_free(&inbox);
    return ok;
}

static void frames_hide_and_cannot_be_changed_or_replayed(void **state) {
    (void)state;
    qof_cipher fresh = {.key = {1}}, cipher = fresh;
    qof_buf wire = {0};
    write_frame(&wire, &cipher, qof_bytes_of_text("a secret"));
    assert_null(memmem(wire.data, wire.len, "secret", 6));
    assert_true(opens(fresh, &wire));
    assert_false(opens(cipher, &wire));
    for (size_t at = 0; at < wire.len; at++) {
        wire.data[at] ^= 1;
        assert_false(opens(fresh, &wire));
        wire.data[at] ^= 1;
    }
    qof_buf_free(&wire);
}

static void an_endless_message_is_refused(void **state) {
    (void)state;
    static const uint8_t zeros[2 * QOF_MAX_FRAME_CONTENT];
    qof_cipher out = {0}, in = {0};
    qof_inbox inbox = {0};
    qof_buf wire = {0};
    qof_bytes message = {0};
    qof_error error;
    size_t size;
    do {
        assert_in_range(qof_inbox_partial_bytes(&inbox), 0, QOF_MAX_MESSAGE);
        wire.len = 0;
        write_frame(&wire, &out, QOF_BYTES_OF(zeros));
        assert_true(qof_inbox_open(&inbox, &in, qof_buf_bytes(&wire), &size, &error));
    } while (qof_inbox_take(&inbox, &message, &error));
    assert_int_equal(error.code, QOF_TOO_LARGE);
    qof_inbox_free(&inbox);
    qof_buf_free(&wire);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(each_connection_and_direction_has_its_own_key),
        TEST(any_changed_byte_fails_the_handshake),
        TEST(a_replayed_hello_is_a_strangers),
        TEST(no_member_can_pass_for_another),
        cmocka_unit_test(another_version_is_named_from_its_first_bytes),
        cmocka_unit_test(frames_hide_and_cannot_be_changed_or_replayed),
        cmocka_unit_test(an_endless_message_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
