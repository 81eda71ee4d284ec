/* Reading a file, and undoing what editors and shells do to text. Windows PowerShell saves UTF-16.
 *
 * iconv is not used for that: glibc loads its UTF-16 and UTF-32 modules from disk at run time, and a minimal
 * container image has none. */
#include "qof/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct encoding {
    size_t width; /* of a code unit */
    bool big_endian;
} encoding;

static bool starts_with(qof_bytes text, const char *prefix, size_t len) {
    return text.len >= len && memcmp(text.data, prefix, len) == 0;
}

/* With no byte-order mark, the zeros around the first character tell: all our formats begin with ASCII. */
static encoding detect(qof_bytes text) {
    const uint8_t *b = text.data;
    if (starts_with(text, "\0\0\xFE\xFF", 4) || (text.len >= 4 && !b[0] && !b[1] && !b[2] && b[3]))
        return (encoding){4, true};
    if (starts_with(text, "\xFF\xFE\0\0", 4) || (text.len >= 4 && b[0] && !b[1] && !b[2] && !b[3]))
        return (encoding){4, false};
    if (starts_with(text, "\xFE\xFF", 2) || (text.len >= 2 && !b[0] && b[1]))
        return (encoding){2, true};
    if (starts_with(text, "\xFF\xFE", 2) || (text.len >= 2 && b[0] && !b[1]))
        return (encoding){2, false};
    return (encoding){1, false};
}

static uint32_t read_unit(qof_reader *reader, encoding from) {
    uint32_t unit = 0;
    for (size_t i = 0; i < from.width; i++) {
        uint32_t byte = qof_read_u8(reader);
        unit = from.big_endian ? unit << 8 | byte : unit | byte << (8 * i);
    }
    return unit;
}

static bool read_character(qof_reader *reader, encoding from, uint32_t *character) {
    uint32_t c = read_unit(reader, from);
    if (from.width == 2 && qof_is_high_surrogate(c)) {
        uint32_t low = read_unit(reader, from);
        if (!qof_is_low_surrogate(low))
            return false;
        c = qof_join_surrogates(c, low);
    }
    *character = c;
    return !reader->failed && c <= 0x10FFFF && !qof_is_high_surrogate(c) && !qof_is_low_surrogate(c);
}

static bool convert(qof_bytes file, encoding from, qof_buf *out, qof_error *error) {
    /* Two bytes become at most three. Growing by steps could hold two copies at once. */
    qof_buf_reserve(out, file.len / 2 * 3 + QOF_MAX_UTF8);
    for (qof_reader reader = {.rest = file}; reader.rest.len > 0;) {
        size_t offset = file.len - reader.rest.len;
        uint32_t c = 0;
        if (!read_character(&reader, from, &c))
            return qof_fail(error, QOF_MALFORMED,
                            "it begins as UTF-%zu, but is not that at byte %zu: save it as UTF-8",
                            8 * from.width, offset);
        size_t len = qof_utf8_encode(qof_buf_reserve(out, QOF_MAX_UTF8), c);
        out->len += len;
    }
    return true;
}

bool qof_text_as_utf8(qof_bytes file, qof_buf *storage, qof_bytes *text, qof_error *error) {
    QOF_ASSERT(storage->len == 0);
    if (starts_with(file, "\x1F\x8B", 2))
        return qof_fail(error, QOF_MALFORMED, "it is compressed with gzip: unpack it first");
    encoding from = detect(file);
    if (from.width > 1 && !convert(file, from, storage, error))
        return false;
    *text = from.width > 1 ? qof_buf_bytes(storage) : file;
    while (starts_with(*text, "\xEF\xBB\xBF", 3))
        *text = (qof_bytes){text->data + 3, text->len - 3};
    return true;
}

/* CR CR LF, which comes of converting a file twice, is one line end too. */
static void unify_line_ends(qof_buf *text) {
    const uint8_t *end = text->data + text->len;
    uint8_t *to = memchr(text->data, '\r', text->len);
    if (!to)
        return;
    for (const uint8_t *from = to; from < end; from++) {
        bool before_lf = *from == '\r' && (from[1] == '\n' || (from[1] == '\r' && from[2] == '\n'));
        if (!before_lf)
            *to++ = *from == '\r' ? '\n' : *from;
    }
    *to = 0;
    text->len = (size_t)(to - text->data);
}

bool qof_text_decode(qof_buf *text, qof_error *error) {
    qof_buf converted = {0};
    qof_bytes utf8;
    if (!qof_text_as_utf8(qof_buf_bytes(text), &converted, &utf8, error)) {
        qof_buf_free(&converted);
        return false;
    }
    if (converted.data) {
        qof_buf_free(text);
        *text = converted;
    }
    qof_buf_drop_front(text, text->len - utf8.len);
    *qof_buf_reserve(text, 1) = 0;
    unify_line_ends(text);
    if (strlen((const char *)text->data) == text->len)
        return true;
    size_t line = 1;
    for (const uint8_t *at = text->data; *at; at++)
        line += *at == '\n';
    return qof_fail(error, QOF_MALFORMED, "line %zu holds a NUL byte: the file is damaged, or is not text",
                    line);
}

static bool read_all(int fd, size_t max_bytes, qof_buf *bytes, qof_error *error) {
    struct stat status;
    size_t step = 64 * QOF_KIB;
    if (fstat(fd, &status) == 0 && status.st_size > 0)
        qof_buf_reserve(bytes, QOF_MIN((size_t)status.st_size, max_bytes) + step);
    while (bytes->len <= max_bytes) {
        ssize_t got = read(fd, qof_buf_reserve(bytes, step), step);
        if (got == 0)
            return true;
        if (got < 0 && errno != EINTR)
            return qof_fail(error, QOF_SYSTEM, "%s", strerror(errno));
        bytes->len += got > 0 ? (size_t)got : 0;
    }
    return qof_fail(error, QOF_TOO_LARGE, "it is over the limit of %zu bytes", max_bytes);
}

const char *qof_input_name(const char *path) {
    return strcmp(path, "-") == 0 ? "standard input" : path;
}

bool qof_bytes_read(const char *path, size_t max_bytes, qof_buf *bytes, qof_error *error) {
    bool is_stdin = strcmp(path, "-") == 0;
    int fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return qof_fail(error, QOF_SYSTEM, "%s: %s", path, strerror(errno));
    bool ok = read_all(fd, max_bytes, bytes, error);
    if (!is_stdin)
        close(fd);
    return ok || qof_explain(error, "%s", qof_input_name(path));
}

bool qof_text_read(const char *path, size_t max_bytes, qof_buf *text, qof_error *error) {
    if (!qof_bytes_read(path, max_bytes, text, error))
        return false;
    return qof_text_decode(text, error) || qof_explain(error, "%s", qof_input_name(path));
}
