#include "qof/base/bytes.h"

#include <endian.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

qof_bytes qof_bytes_of_text(const char *text) {
    return (qof_bytes){(const uint8_t *)text, strlen(text)};
}

bool qof_bytes_equal(qof_bytes a, qof_bytes b) {
    return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

void qof_buf_free(qof_buf *buf) {
    free(buf->data);
    *buf = (qof_buf){0};
}

qof_bytes qof_buf_bytes(const qof_buf *buf) {
    return (qof_bytes){buf->data, buf->len};
}

uint8_t *qof_buf_reserve(qof_buf *buf, size_t len) {
    QOF_ASSERT(len <= SIZE_MAX / 2 - buf->len);
    if (!buf->data || buf->capacity - buf->len < len) {
        size_t doubled = QOF_MAX(2 * buf->capacity, 64);
        buf->capacity = QOF_MAX(buf->len + len, doubled);
        buf->data = qof_resize(buf->data, buf->capacity, 1);
    }
    return buf->data + buf->len;
}

uint8_t *qof_buf_extend(qof_buf *buf, size_t len) {
    uint8_t *added = qof_buf_reserve(buf, len);
    buf->len += len;
    return added;
}

void qof_buf_drop_front(qof_buf *buf, size_t len) {
    QOF_ASSERT(len <= buf->len);
    buf->len -= len;
    if (len && buf->len)
        memmove(buf->data, buf->data + len, buf->len);
}

void qof_buf_put(qof_buf *buf, qof_bytes bytes) {
    if (bytes.len)
        memcpy(qof_buf_extend(buf, bytes.len), bytes.data, bytes.len);
}

void qof_buf_put_u8(qof_buf *buf, uint8_t value) {
    *qof_buf_extend(buf, 1) = value;
}

void qof_buf_put_u32(qof_buf *buf, uint32_t value) {
    qof_store_u32(qof_buf_extend(buf, sizeof value), value);
}

void qof_buf_put_u64(qof_buf *buf, uint64_t value) {
    qof_store_u64(qof_buf_extend(buf, sizeof value), value);
}

void qof_buf_put_varint(qof_buf *buf, uint64_t value) {
    for (; value >= 0x80; value >>= 7)
        qof_buf_put_u8(buf, (uint8_t)(value | 0x80));
    qof_buf_put_u8(buf, (uint8_t)value);
}

void qof_buf_put_sized(qof_buf *buf, qof_bytes bytes) {
    qof_buf_put_varint(buf, bytes.len);
    qof_buf_put(buf, bytes);
}

void qof_buf_printf(qof_buf *buf, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int len = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    QOF_ASSERT(len >= 0);
    va_start(arguments, format);
    vsnprintf((char *)qof_buf_reserve(buf, (size_t)len + 1), (size_t)len + 1, format, arguments);
    va_end(arguments);
    buf->len += (size_t)len;
}

size_t qof_varint_size(uint64_t value) {
    size_t size = 1;
    for (; value >= 0x80; value >>= 7)
        size++;
    return size;
}

void qof_store_u32(uint8_t *to, uint32_t value) {
    value = htobe32(value);
    memcpy(to, &value, sizeof value);
}

void qof_store_u64(uint8_t *to, uint64_t value) {
    value = htobe64(value);
    memcpy(to, &value, sizeof value);
}

qof_bytes qof_read_bytes(qof_reader *reader, size_t len) {
    if (reader->failed || len > reader->rest.len) {
        reader->failed = true;
        return (qof_bytes){0};
    }
    qof_bytes taken = {reader->rest.data, len};
    if (len)
        reader->rest = (qof_bytes){taken.data + len, reader->rest.len - len};
    return taken;
}

void qof_read_into(qof_reader *reader, void *to, size_t len) {
    qof_bytes taken = qof_read_bytes(reader, len);
    if (taken.len)
        memcpy(to, taken.data, len);
    else
        memset(to, 0, len);
}

uint8_t qof_read_u8(qof_reader *reader) {
    uint8_t value;
    qof_read_into(reader, &value, sizeof value);
    return value;
}

uint32_t qof_read_u32(qof_reader *reader) {
    uint32_t value;
    qof_read_into(reader, &value, sizeof value);
    return be32toh(value);
}

uint64_t qof_read_u64(qof_reader *reader) {
    uint64_t value;
    qof_read_into(reader, &value, sizeof value);
    return be64toh(value);
}

uint64_t qof_read_varint(qof_reader *reader) {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t byte = qof_read_u8(reader);
        if (reader->failed || (shift == 63 && byte > 1))
            break;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
    reader->failed = true;
    return 0;
}

qof_bytes qof_read_sized(qof_reader *reader) {
    return qof_read_bytes(reader, qof_read_varint(reader));
}

bool qof_read_all(const qof_reader *reader) {
    return !reader->failed && reader->rest.len == 0;
}

void qof_hex_encode(char *to, qof_bytes bytes) {
    static const char digits[] = "0123456789ABCDEF";
    for (size_t i = 0; i < bytes.len; i++) {
        *to++ = digits[bytes.data[i] >> 4];
        *to++ = digits[bytes.data[i] & 15];
    }
    *to = '\0';
}

bool qof_hex_decode(uint8_t *to, size_t len, const char *text) {
    if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X'))
        text += 2;
    return strlen(text) == 2 * len && sodium_hex2bin(to, len, text, 2 * len, NULL, NULL, NULL) == 0;
}
