/* One test for each rule by which an envelope, its statements, a stretch or a packed stretch is refused.
 * Each starts from parts that pass, and changes them so that they break that rule alone. */
#include "qof/proof/envelope.h"
#include "qof/proof/page.h"
#include "qof/proof/verifier.h"

#include "tests/unit/verify/checks.h"

#define BYTES(...) ((qof_bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})
#define HEIGHT 7 /* of the block */
#define START 1

typedef struct statement {
    unsigned member;
    qof_buf written; /* the bitmap as it is encoded, with its length */
    qof_signature signature;
} statement;

/* The parts of a block's envelope, as docs/formats.md lays them out. The stretch is positions 1 to 5, of
 * which 2 and 4 are evicted, and the tail is 6 and 7. */
typedef struct parts {
    sample_log *log;
    qof_buf frame, frame_length, statements_length; /* a length that is left empty is computed */
    statement statements[4];
    size_t statement_count;
    qof_buf version, start, counts, runs, by_id, tail, signatures;
    qof_bytes txs[8]; /* the first is left for the envelope */
    size_t tx_count;
    qof_error error, verifier_error;
} parts;

static void set(qof_buf *part, qof_bytes bytes) {
    part->len = 0;
    qof_buf_put(part, bytes);
}

static void put_id(qof_buf *out, const parts *p, size_t position) {
    qof_buf_put_varint(out, p->log->entries[position].size);
    qof_buf_put(out, QOF_BYTES_OF(p->log->entries[position].id));
}

static void put_by_id(parts *p, uint8_t index) {
    qof_buf_put_u8(&p->by_id, index);
    put_id(&p->by_id, p, START + (size_t)index);
}

static qof_signature signature_on(const parts *p, unsigned member, qof_tag tag, uint64_t height,
                                  uint64_t position, qof_bytes bitmap) {
    qof_hash subject = qof_statement_subject(height, position, bitmap);
    return qof_sign(&p->log->committee, &p->log->keys[member], tag, &subject);
}

static void state_that(parts *p, size_t at, unsigned member, qof_bytes bitmap) {
    statement *s = &p->statements[at];
    s->member = member;
    s->signature = signature_on(p, member, QOF_TAG_EVICTION, HEIGHT - 1, START, bitmap);
    s->written.len = 0;
    qof_buf_put_varint(&s->written, bitmap.len);
    qof_buf_put(&s->written, bitmap);
}

static void certify(parts *p, qof_members signers) {
    qof_certificate certificate = {.position = 8};
    sample_sign(p->log, signers, &certificate);
    p->signatures.len = 0;
    qof_signatures_encode(&certificate.signatures, &p->signatures);
}

static void sign_all(parts *p, unsigned version) {
    p->log->committee.version = version;
    assert_true(qof_committee_seal(&p->log->committee, &p->error));
    state_that(p, 0, 0, BYTES(0x0a));
    state_that(p, 1, 1, BYTES(0x0b));
    state_that(p, 2, 3, BYTES(0x0a, 0x01));
    certify(p, 0x3);
}

static void put_outline(qof_buf *out, const parts *p) {
    qof_hash start_hash = sample_hash(p->log, START);
    qof_buf_put(out, qof_buf_bytes(&p->version));
    qof_buf_put(out, qof_buf_bytes(&p->start));
    qof_buf_put(out, QOF_BYTES_OF(start_hash));
    const qof_buf *rest[] = {&p->counts, &p->runs, &p->by_id, &p->tail, &p->signatures};
    for (size_t i = 0; i < QOF_COUNT(rest); i++)
        qof_buf_put(out, qof_buf_bytes(rest[i]));
}

/* Frees `contents`. */
static void put_sized(qof_buf *out, const qof_buf *length, qof_buf *contents) {
    if (length->len)
        qof_buf_put(out, qof_buf_bytes(length));
    else
        qof_buf_put_varint(out, contents->len);
    qof_buf_put(out, qof_buf_bytes(contents));
    qof_buf_free(contents);
}

static void put_envelope(qof_buf *out, const parts *p) {
    qof_buf payload = {0}, statements = {0};
    for (const statement *s = p->statements; s < p->statements + p->statement_count; s++) {
        qof_buf_put_u8(&statements, (uint8_t)s->member);
        qof_buf_put(&statements, QOF_BYTES_OF(s->signature));
        qof_buf_put(&statements, qof_buf_bytes(&s->written));
    }
    qof_buf_put(&payload, BYTES('q', 'o', 'f', 2));
    put_sized(&payload, &p->statements_length, &statements);
    put_outline(&payload, p);
    qof_buf_put(out, qof_buf_bytes(&p->frame));
    put_sized(out, &p->frame_length, &payload);
}

static bool verifier_passes(parts *p) {
    qof_verifier *verifier = QOF_NEW(qof_verifier);
    const void *txs[QOF_COUNT(p->txs)];
    size_t sizes[QOF_COUNT(p->txs)];
    for (size_t i = 0; i < p->tx_count; i++) {
        txs[i] = p->txs[i].data;
        sizes[i] = p->txs[i].len;
    }
    verifier->committee = p->log->committee;
    bool ok = qof_verify_block(verifier, HEIGHT, txs, sizes, p->tx_count, &p->verifier_error);
    assert_int_equal(qof_verified_count(verifier), ok ? 5 : 0);
    for (size_t i = 0; i < qof_verified_count(verifier); i++)
        assert_int_equal(qof_verified_evicted(verifier, i), i == 1 || i == 3);
    qof_verifier_free(verifier);
    return ok;
}

/* A validator reads the entries into an array, and libqof walks them. The two must judge alike. */
static bool passes(parts *p) {
    const qof_committee *committee = &p->log->committee;
    qof_buf envelope = {0};
    qof_stretch stretch;
    put_envelope(&envelope, p);
    p->txs[0] = qof_buf_bytes(&envelope);
    bool decoded = qof_envelope_decode(committee, p->txs, p->tx_count, &stretch, &p->error);
    assert_true(decoded || stretch.count == 0);
    bool ok = decoded && qof_envelope_check_eviction(committee, &stretch, HEIGHT, &p->error) &&
              qof_stretch_verify(committee, &stretch, NULL, &p->error);
    assert_int_equal(verifier_passes(p), ok);
    qof_stretch_free(&stretch);
    qof_buf_free(&envelope);
    return ok;
}

static void refused(parts *p, const char *words) {
    assert_false(passes(p));
    assert_says(p->error.message, words);
    assert_says(p->verifier_error.message, words);
}

static int set_up(void **state) {
    parts *p = *state = QOF_NEW(parts);
    *p = (parts){.log = sample_documented(), .statement_count = 3, .tx_count = 4};
    sign_all(p, 2);
    set(&p->frame, BYTES(0x12, 0x02, 0x12, 0x00, 0x1a));
    set(&p->version, BYTES(1));
    set(&p->start, BYTES(START));
    set(&p->counts, BYTES(5, 2, 2));
    set(&p->runs, BYTES(1, 1, 0, 1, 2, 1, 1, 4));
    put_by_id(p, 1);
    put_by_id(p, 3);
    put_id(&p->tail, p, 6);
    put_id(&p->tail, p, 7);
    p->txs[1] = qof_bytes_of_text("b=2");
    p->txs[2] = qof_bytes_of_text("a=4");
    p->txs[3] = qof_bytes_of_text("f=6");
    return passes(p) ? 0 : -1;
}

static int tear_down(void **state) {
    parts *p = *state;
    qof_buf *all[] = {
        &p->frame, &p->frame_length, &p->statements_length, &p->version, &p->start, &p->counts, &p->runs,
        &p->by_id, &p->tail,         &p->signatures};
    for (size_t i = 0; i < QOF_COUNT(all); i++)
        qof_buf_free(all[i]);
    for (size_t i = 0; i < QOF_COUNT(p->statements); i++)
        qof_buf_free(&p->statements[i].written);
    sample_free(p->log);
    free(p);
    return 0;
}

/* Sets `part` to the varint of `value`, padded with one more byte. */
static void set_padded(qof_buf *part, uint64_t value) {
    part->len = 0;
    qof_buf_put_varint(part, value);
    part->data[part->len - 1] |= 0x80;
    qof_buf_put_u8(part, 0);
}

static size_t payload_size(const parts *p) {
    qof_buf envelope = {0};
    put_envelope(&envelope, p);
    size_t size = envelope.len - p->frame.len - 2;
    qof_buf_free(&envelope);
    return size;
}

/* ---- The frame */

static void refused_alone(parts *p, qof_bytes envelope, const char *words) {
    assert_false(qof_envelope_decode(&p->log->committee, &envelope, 1, &(qof_stretch){0}, &p->error));
    assert_says(p->error.message, words);
}

static void no_transaction_at_all(void **state) {
    parts *p = *state;
    assert_false(qof_envelope_decode(&p->log->committee, NULL, 0, &(qof_stretch){0}, &p->error));
    assert_says(p->error.message, "does not begin with an envelope");
}

/* The byte that would announce statements lies just past the envelope's end. */
static void nothing_after_the_magic(void **state) {
    qof_bytes envelope = BYTES(0x12, 0x02, 0x12, 0x00, 0x1a, 3, 'q', 'o', 'f', 2);
    envelope.len--;
    refused_alone(*state, envelope, "it is cut short");
}

static void another_frame(void **state) {
    parts *p = *state;
    p->frame.data[4]++;
    refused(p, "does not begin with an envelope");
}

static void a_wrong_frame_length(void **state) {
    parts *p = *state;
    qof_buf_put_varint(&p->frame_length, payload_size(p) - 1);
    refused(p, "its frame gives the wrong length");
}

static void a_padded_frame_length(void **state) {
    parts *p = *state;
    set_padded(&p->frame_length, payload_size(p));
    refused(p, "its frame gives the wrong length");
}

/* ---- The statements */

static void statements_under_version_1(void **state) {
    sign_all(*state, 1);
    refused(*state, "it has version 2");
}

static void statements_longer_than_the_envelope(void **state) {
    parts *p = *state;
    qof_buf_put_varint(&p->statements_length, 10000);
    refused(p, "its statements have a bad length");
    refused_alone(p, BYTES(0x12, 0x02, 0x12, 0x00, 0x1a, 5, 'q', 'o', 'f', 2, 1), "have a bad length");
}

static void a_padded_length_of_statements(void **state) {
    parts *p = *state;
    set_padded(&p->statements_length, 3 * QOF_SIGNER_BYTES + 2 + 2 + 3);
    refused(p, "its statements have a bad length");
}

static void a_statement_cut_short(void **state) {
    parts *p = *state;
    p->statements[2].written.len--;
    refused(p, "they are cut short");
}

static void too_few_statements(void **state) {
    parts *p = *state;
    p->statement_count = 2;
    refused(p, "there are 2, where 3 are needed");
    p->statement_count = 0;
    refused(p, "there are 0, where 3 are needed");
}

static void too_few_statements_that_were_built_and_not_decoded(void **state) {
    parts *p = *state;
    qof_statements one = {{qof_only(0), {p->statements[0].signature}}, {BYTES(0x0a)}};
    qof_eviction eviction = {0};
    qof_eviction_build(&eviction, &one);
    assert_false(qof_eviction_verify(&p->log->committee, &eviction, HEIGHT - 1, START, &p->error));
    assert_says(p->error.message, "there are 1, where 3 are needed");
    qof_eviction_free(&eviction);
}

static void too_many_statements(void **state) {
    parts *p = *state;
    state_that(p, 2, 2, BYTES(0x0e));
    state_that(p, 3, 3, BYTES(0x0a));
    p->statement_count = 4;
    refused(p, "there are 4, where 3 are needed");
}

static void a_statement_of_no_member(void **state) {
    parts *p = *state;
    p->statements[2].member = 4;
    refused(p, "signer 4 is not a member");
}

static void two_statements_of_one_member(void **state) {
    state_that(*state, 2, 1, BYTES(0x0a));
    refused(*state, "signer 1 is repeated");
}

static void statements_out_of_order(void **state) {
    state_that(*state, 0, 2, BYTES(0x0a));
    refused(*state, "signer 1 is repeated or out of order");
}

static void no_first_bitmap(void **state) {
    state_that(*state, 0, 0, (qof_bytes){0});
    refused(*state, "member 0's bitmap is empty");
}

static void a_bitmap_that_ends_in_zero(void **state) {
    state_that(*state, 2, 3, BYTES(0x0a, 0));
    refused(*state, "member 3's bitmap");
}

static void a_bitmap_that_is_too_long(void **state) {
    uint8_t bitmap[QOF_MAX_BITMAP_BYTES + 1];
    memset(bitmap, 0x0a, sizeof bitmap);
    state_that(*state, 2, 3, (qof_bytes){bitmap, QOF_MAX_BITMAP_BYTES});
    assert_true(passes(*state));
    state_that(*state, 2, 3, QOF_BYTES_OF(bitmap));
    refused(*state, "member 3's bitmap");
}

static void a_repeated_bitmap_that_is_written_out(void **state) {
    parts *p = *state;
    state_that(p, 1, 1, BYTES(0x0a));
    refused(p, "not in their shortest form");
    set(&p->statements[1].written, BYTES(0));
    assert_true(passes(p));
}

static void refused_if_signed_for(parts *p, qof_tag tag, uint64_t height, uint64_t position,
                                  qof_bytes bitmap) {
    p->statements[1].signature = signature_on(p, 1, tag, height, position, bitmap);
    refused(p, "member 1 did not sign its statement for height 6 and position 1");
}

static void a_statement_of_another_height(void **state) {
    refused_if_signed_for(*state, QOF_TAG_EVICTION, HEIGHT - 2, START, BYTES(0x0b));
    refused_if_signed_for(*state, QOF_TAG_EVICTION, HEIGHT, START, BYTES(0x0b));
}

static void a_statement_of_another_position(void **state) {
    refused_if_signed_for(*state, QOF_TAG_EVICTION, HEIGHT - 1, START + 1, BYTES(0x0b));
}

static void a_statement_of_other_entries(void **state) {
    refused_if_signed_for(*state, QOF_TAG_EVICTION, HEIGHT - 1, START, BYTES(0x03));
}

static void a_signature_for_another_purpose(void **state) {
    refused_if_signed_for(*state, QOF_TAG_LOG, HEIGHT - 1, START, BYTES(0x0b));
}

static void a_named_entry_that_runs(void **state) {
    state_that(*state, 0, 0, BYTES(0x1b));
    state_that(*state, 2, 3, BYTES(0x0f));
    refused(*state, "name the entry at position 1, but the block runs it");
}

static void statements_that_evict_nothing(void **state) {
    state_that(*state, 0, 0, BYTES(0x22));
    state_that(*state, 1, 1, BYTES(0x28));
    state_that(*state, 2, 3, BYTES(0x2a));
    refused(*state, "evict no entry");
}

/* ---- The outline */

static void an_outline_of_another_version(void **state) {
    parts *p = *state;
    set(&p->version, BYTES(3));
    refused(p, "it has version 3");
}

static void an_outline_cut_short(void **state) {
    parts *p = *state;
    p->signatures.len = 0;
    p->tail.len--;
    refused(p, "it is cut short");
}

static void a_number_of_more_than_64_bits(void **state) {
    parts *p = *state;
    qof_buf *const in_reverse[] = {&p->by_id, &p->runs, &p->counts};
    const size_t kept[] = {p->by_id.len / 2, 0, 0};
    for (size_t i = 0; i < QOF_COUNT(in_reverse); i++) {
        in_reverse[i]->len = kept[i];
        qof_buf_put(in_reverse[i], BYTES(0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 2));
        refused(p, "it is cut short");
    }
}

static void more_ids_than_bytes(void **state) {
    parts *p = *state;
    set(&p->counts, BYTES(103, 100, 2));
    refused(p, "it is cut short");
}

static void a_stretch_of_no_entries(void **state) {
    parts *p = *state;
    set(&p->counts, BYTES(0, 0, 3));
    p->tx_count = 1;
    refused(p, "it has 0 entries");
}

static void more_ids_than_entries(void **state) {
    parts *p = *state;
    set(&p->counts, BYTES(1, 2, 2));
    refused(p, "it has 1 entries, 2 of them by id");
}

static void another_number_of_transactions(void **state) {
    parts *p = *state;
    p->txs[p->tx_count++] = qof_bytes_of_text("mine");
    refused(p, "it is for 3 transactions, but 4 follow it");
}

static void a_tail_past_a_certificate(void **state) {
    parts *p = *state;
    p->log->committee.certify_every = 2;
    sign_all(p, 2);
    refused(p, "its tail has 2 entries");
}

static void positions_that_overflow(void **state) {
    parts *p = *state;
    p->start.len = 0;
    qof_buf_put_varint(&p->start, UINT64_MAX - 6);
    refused(p, "it ends beyond the last position");
    p->start.data[0]--; /* it now ends at the last one, and only the signatures are wrong */
    refused(p, "did not sign its statement");
}

static void an_empty_run_of_sets(void **state) {
    parts *p = *state;
    set(&p->runs, BYTES(9, 0, 1, 1, 0, 1, 2, 1, 1, 4));
    refused(p, "its sets do not match");
}

static void a_run_past_the_last_entry(void **state) {
    parts *p = *state;
    p->runs.data[p->runs.len - 1]++;
    refused(p, "its sets do not match");
}

static void sets_that_overflow(void **state) {
    parts *p = *state;
    p->runs.len -= 2;
    size_t kept = p->runs.len;
    for (uint64_t over = 0; over <= 1; over++) {
        p->runs.len = kept;
        qof_buf_put_varint(&p->runs, UINT64_MAX / 4 + over);
        qof_buf_put_u8(&p->runs, 4);
        refused(p, over ? "its sets do not match" : "signature does not match");
    }
}

static void a_run_split_in_two(void **state) {
    parts *p = *state;
    set(&p->runs, BYTES(1, 1, 0, 1, 2, 1, 1, 1, 1, 3));
    refused(p, "not in its shortest form");
}

static void a_padded_number(void **state) {
    parts *p = *state;
    set_padded(&p->start, START);
    refused(p, "not in its shortest form");
}

static void refused_with_ids(parts *p, uint8_t first, uint8_t second) {
    p->by_id.len = 0;
    put_by_id(p, first);
    put_by_id(p, second);
    refused(p, "its entries by id are out of order");
}

static void ids_that_do_not_rise(void **state) {
    refused_with_ids(*state, 3, 1);
    refused_with_ids(*state, 1, 1);
}

static void an_id_outside_the_stretch(void **state) {
    refused_with_ids(*state, 1, 5);
}

/* The members have signed a log with this entry in it, so only its size is wrong. */
static void resize_entry(parts *p, size_t position, uint32_t size) {
    p->log->committee.max_tx_bytes = 3;
    p->log->entries[position].size = size;
    sign_all(p, 2);
    p->by_id.len = p->tail.len = 0;
    put_by_id(p, 1);
    put_by_id(p, 3);
    put_id(&p->tail, p, 6);
    put_id(&p->tail, p, 7);
}

static void an_entry_by_id_over_max_tx_bytes(void **state) {
    resize_entry(*state, 2, 4);
    refused(*state, "position 2: the transaction has 4 bytes");
}

static void an_empty_entry_in_the_tail(void **state) {
    resize_entry(*state, 7, 0);
    refused(*state, "position 7: the transaction has 0 bytes");
}

static void a_transaction_over_max_tx_bytes(void **state) {
    parts *p = *state;
    p->txs[1] = qof_bytes_of_text("b=22");
    p->log->entries[1].id = qof_sha256(p->txs[1]);
    resize_entry(p, 1, 4);
    refused(p, "position 1: the transaction has 4 bytes");
}

/* ---- The certificate */

static void bytes_after_the_signatures(void **state) {
    parts *p = *state;
    qof_buf_put_u8(&p->signatures, 2);
    refused(p, "the signatures are cut short");
}

static void a_certificate_of_f_signers(void **state) {
    certify(*state, 0x4);
    refused(*state, "too few signers");
}

static void a_certificate_of_f_plus_two_signers(void **state) {
    certify(*state, 0x7);
    refused(*state, "too many signers");
}

static void a_certificate_that_repeats_a_signer(void **state) {
    parts *p = *state;
    memcpy(p->signatures.data + QOF_SIGNER_BYTES, p->signatures.data, QOF_SIGNER_BYTES);
    refused(p, "signer 0 is repeated");
}

static void a_certificate_by_no_member(void **state) {
    parts *p = *state;
    p->signatures.data[QOF_SIGNER_BYTES] = 4;
    refused(p, "signer 4 is not a member");
}

static void a_certificate_of_another_log(void **state) {
    parts *p = *state;
    p->txs[2] = qof_bytes_of_text("a=5");
    refused(p, "signature does not match");
}

static void refused_stretch(parts *p, qof_stretch *stretch, const char *words) {
    assert_false(qof_stretch_verify(&p->log->committee, stretch, NULL, &p->error));
    assert_says(p->error.message, words);
    qof_stretch_free(stretch);
}

/* The hash chain does not cover positions, so only this rule ties a stretch to its place. */
static void a_stretch_that_claims_another_start(void **state) {
    parts *p = *state;
    qof_stretch stretch = sample_stretch(p->log, START, 2);
    stretch.start++;
    refused_stretch(p, &stretch, "do not end at the certificate's");
}

static void a_stretch_whose_positions_wrap_around(void **state) {
    parts *p = *state;
    qof_stretch stretch = sample_stretch(p->log, 0, 4);
    qof_hash hash = sample_hash(p->log, 4), subject = qof_subject(1, &hash);
    stretch.certificate.position = 1;
    stretch.start = UINT64_MAX - 2;
    QOF_EACH_MEMBER (i, stretch.certificate.signatures.signers)
        stretch.certificate.signatures.by[i] =
            qof_sign(&p->log->committee, &p->log->keys[i], QOF_TAG_LOG, &subject);
    refused_stretch(p, &stretch, "do not end at the certificate's");

    stretch = sample_stretch(p->log, 4, 0);
    assert_true(qof_stretch_verify(&p->log->committee, &stretch, NULL, &p->error));
    qof_stretch_free(&stretch);
}

static void a_stretch_with_too_few_signers(void **state) {
    parts *p = *state;
    qof_stretch stretch = sample_stretch(p->log, START, 2);
    stretch.certificate.signatures.signers = qof_only(0);
    refused_stretch(p, &stretch, "too few signers");
}

/* ---- The packed stretch */

/* Frees `packed`. */
static void refused_packed(parts *p, qof_buf *packed, const char *words) {
    qof_stretch stretch;
    assert_false(sample_unpack(&p->log->committee, qof_buf_bytes(packed), &stretch, &p->error));
    assert_says(p->error.message, words);
    qof_buf_free(packed);
}

static qof_buf packed_sample(const parts *p) {
    qof_buf packed = {0};
    sample_encode(p->log, START, 2, qof_stretch_pack, &packed);
    return packed;
}

static void a_packed_stretch_with_another_magic(void **state) {
    qof_buf packed = packed_sample(*state);
    packed.data[3]++;
    refused_packed(*state, &packed, "not a packed stretch");
}

static void a_packed_stretch_cut_short(void **state) {
    qof_buf packed = packed_sample(*state);
    packed.len--;
    refused_packed(*state, &packed, "cut short");
}

static void a_packed_stretch_with_a_padded_length(void **state) {
    qof_buf packed = packed_sample(*state);
    packed.len -= 4;
    qof_buf_put(&packed, BYTES(0x83, 0, 'c', '=', '3'));
    refused_packed(*state, &packed, "a bad length");
}

static void a_packed_stretch_with_an_empty_transaction(void **state) {
    qof_buf packed = packed_sample(*state);
    packed.len -= 4;
    qof_buf_put_u8(&packed, 0);
    refused_packed(*state, &packed, "a bad length");
}

static void a_packed_transaction_over_max_tx_bytes(void **state) {
    parts *p = *state;
    p->log->committee.max_tx_bytes = 2;
    sign_all(p, 2);
    qof_buf packed = {0};
    sample_encode(p->log, START, 3, qof_stretch_pack, &packed); /* with no tail */
    refused_packed(p, &packed, "the packed stretch: position 1: the transaction has 3 bytes");
}

static void a_packed_stretch_with_an_entry_by_id(void **state) {
    parts *p = *state;
    qof_buf packed = {0}, outline = {0};
    put_outline(&outline, p);
    qof_buf_put(&packed, qof_bytes_of_text("qofs"));
    put_sized(&packed, &(qof_buf){0}, &outline);
    for (size_t i = 1; i < p->tx_count; i++) {
        qof_buf_put_varint(&packed, p->txs[i].len);
        qof_buf_put(&packed, p->txs[i]);
    }
    refused_packed(p, &packed, "it gives an entry by id alone");
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(no_transaction_at_all),
        TEST(nothing_after_the_magic),
        TEST(another_frame),
        TEST(a_wrong_frame_length),
        TEST(a_padded_frame_length),
        TEST(statements_under_version_1),
        TEST(statements_longer_than_the_envelope),
        TEST(a_padded_length_of_statements),
        TEST(a_statement_cut_short),
        TEST(too_few_statements),
        TEST(too_few_statements_that_were_built_and_not_decoded),
        TEST(too_many_statements),
        TEST(a_statement_of_no_member),
        TEST(two_statements_of_one_member),
        TEST(statements_out_of_order),
        TEST(no_first_bitmap),
        TEST(a_bitmap_that_ends_in_zero),
        TEST(a_bitmap_that_is_too_long),
        TEST(a_repeated_bitmap_that_is_written_out),
        TEST(a_statement_of_another_height),
        TEST(a_statement_of_another_position),
        TEST(a_statement_of_other_entries),
        TEST(a_signature_for_another_purpose),
        TEST(a_named_entry_that_runs),
        TEST(statements_that_evict_nothing),
        TEST(an_outline_of_another_version),
        TEST(an_outline_cut_short),
        TEST(a_number_of_more_than_64_bits),
        TEST(more_ids_than_bytes),
        TEST(a_stretch_of_no_entries),
        TEST(more_ids_than_entries),
        TEST(another_number_of_transactions),
        TEST(a_tail_past_a_certificate),
        TEST(positions_that_overflow),
        TEST(an_empty_run_of_sets),
        TEST(a_run_past_the_last_entry),
        TEST(sets_that_overflow),
        TEST(a_run_split_in_two),
        TEST(a_padded_number),
        TEST(ids_that_do_not_rise),
        TEST(an_id_outside_the_stretch),
        TEST(an_entry_by_id_over_max_tx_bytes),
        TEST(an_empty_entry_in_the_tail),
        TEST(a_transaction_over_max_tx_bytes),
        TEST(bytes_after_the_signatures),
        TEST(a_certificate_of_f_signers),
        TEST(a_certificate_of_f_plus_two_signers),
        TEST(a_certificate_that_repeats_a_signer),
        TEST(a_certificate_by_no_member),
        TEST(a_certificate_of_another_log),
        TEST(a_stretch_that_claims_another_start),
        TEST(a_stretch_whose_positions_wrap_around),
        TEST(a_stretch_with_too_few_signers),
        TEST(a_packed_stretch_with_another_magic),
        TEST(a_packed_stretch_cut_short),
        TEST(a_packed_stretch_with_a_padded_length),
        TEST(a_packed_stretch_with_an_empty_transaction),
        TEST(a_packed_transaction_over_max_tx_bytes),
        TEST(a_packed_stretch_with_an_entry_by_id),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
