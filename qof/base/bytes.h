/* Byte strings: borrowed, growing, and being read. Fixed-width integers are big-endian. */
#ifndef QOF_BASE_BYTES_H
#define QOF_BASE_BYTES_H

#include "qof/base/base.h"

/* Borrowed. As an argument it is valid during the call, unless the function says otherwise. */
typedef struct qof_bytes {
    const uint8_t *data;
    size_t len;
} qof_bytes;

/* The bytes of a variable or an array, borrowed. */
#define QOF_BYTES_OF(object) ((qof_bytes){(const uint8_t *)&(object), sizeof(object)})
/* Returns the bytes of a C string, borrowed and without the NUL. */
qof_bytes qof_bytes_of_text(const char *text);
/* Compares lengths and contents. It does not take constant time, so it is not for secrets. */
bool qof_bytes_equal(qof_bytes a, qof_bytes b);

/* Owned. All zeros is an empty buffer; set len to 0 to reuse one. */
typedef struct qof_buf {
    uint8_t *data;
    size_t len;
    size_t capacity;
} qof_buf;

/* Frees the bytes, and leaves an empty buffer. */
void qof_buf_free(qof_buf *buf);
/* Returns the contents, which are valid until the buffer grows or is freed. */
qof_bytes qof_buf_bytes(const qof_buf *buf);
/* Both grow the buffer to hold `len` more bytes, and return where those go; they are not initialised.
 * qof_buf_extend also counts them as written. Earlier pointers into the buffer become invalid. */
uint8_t *qof_buf_reserve(qof_buf *buf, size_t len);
uint8_t *qof_buf_extend(qof_buf *buf, size_t len);
/* Removes the first `len` bytes, which must be there, and moves the rest forward. */
void qof_buf_drop_front(qof_buf *buf, size_t len);
/* Each appends its value. `bytes` must not lie in the buffer itself. A varint is as in protobuf. */
void qof_buf_put(qof_buf *buf, qof_bytes bytes);
void qof_buf_put_u8(qof_buf *buf, uint8_t value);
void qof_buf_put_u32(qof_buf *buf, uint32_t value);
void qof_buf_put_u64(qof_buf *buf, uint64_t value);
void qof_buf_put_varint(qof_buf *buf, uint64_t value);
/* Appends the length as a varint, then the bytes. */
void qof_buf_put_sized(qof_buf *buf, qof_bytes bytes);
/* Appends text. A NUL follows it, outside len. */
void qof_buf_printf(qof_buf *buf, const char *format, ...) QOF_PRINTF(2, 3);

/* Returns the length of the value's shortest varint, from 1 to 10. */
size_t qof_varint_size(uint64_t value);
/* Each writes a big-endian integer at `to`, which need not be aligned. */
void qof_store_u32(uint8_t *to, uint32_t value);
void qof_store_u64(uint8_t *to, uint64_t value);

/* Reading past the end sets `failed` and yields zeros from then on, so one check at the end is enough. */
typedef struct qof_reader {
    qof_bytes rest;
    bool failed;
} qof_reader;

/* Returns the next `len` bytes as a slice of the input, or an empty slice after a failure. */
qof_bytes qof_read_bytes(qof_reader *reader, size_t len);
/* Copies the next `len` bytes. */
void qof_read_into(qof_reader *reader, void *to, size_t len);
/* Each returns the next big-endian integer. */
uint8_t qof_read_u8(qof_reader *reader);
uint32_t qof_read_u32(qof_reader *reader);
uint64_t qof_read_u64(qof_reader *reader);
/* Fails from 2^64 on. It accepts a padded varint: a format that has one encoding must check the length. */
uint64_t qof_read_varint(qof_reader *reader);
/* Reads what qof_buf_put_sized wrote, and returns a slice of the input. */
qof_bytes qof_read_sized(qof_reader *reader);
/* Returns whether all of the input was read, and no read failed. */
bool qof_read_all(const qof_reader *reader);

/* Writes upper-case digits and a NUL: 2 * len + 1 characters. */
void qof_hex_encode(char *to, qof_bytes bytes);
/* Decodes digits in either case, with or without 0x. Returns false unless they make exactly `len` bytes. */
bool qof_hex_decode(uint8_t *to, size_t len, const char *text);

#endif
