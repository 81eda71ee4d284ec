/* Text as people save and type it. Every file that qofd reads is decoded here. */
#ifndef QOF_BASE_TEXT_H
#define QOF_BASE_TEXT_H

#include "qof/base/bytes.h"

/* Makes `text` UTF-8 with LF line ends and no byte-order mark; a NUL follows it, outside len. Takes UTF-8,
 * UTF-16 and UTF-32, with CRLF or CR too, and fails on a NUL. Other bytes stay as they are, so that a comment
 * in a legacy code page does no harm: the parser decides whether a value may hold them. */
bool qof_text_decode(qof_buf *text, qof_error *error);
/* Does only the first step of that: yields the file in UTF-8, without a byte-order mark. `text` borrows from
 * `file` if that is UTF-8 already, and otherwise from `storage`, an empty buffer that the caller frees. */
bool qof_text_as_utf8(qof_bytes file, qof_buf *storage, qof_bytes *text, qof_error *error);

/* Both fill an empty buffer, which the caller frees even after a failure, and name the file in their errors.
 * The path "-" is standard input. qof_text_read also decodes. */
bool qof_bytes_read(const char *path, size_t max_bytes, qof_buf *bytes, qof_error *error);
bool qof_text_read(const char *path, size_t max_bytes, qof_buf *text, qof_error *error);
/* Returns what to call such a path in a message: the path itself, or "standard input". */
const char *qof_input_name(const char *path);

#define QOF_MAX_UTF8 4 /* bytes of one character */

/* Reads the UTF-8 character at the front. Returns its length, or 0 if there is no valid one. */
size_t qof_utf8_next(qof_bytes text, uint32_t *character);
/* Writes a character, which must be at most U+10FFFF. Returns its length. */
size_t qof_utf8_encode(uint8_t to[QOF_MAX_UTF8], uint32_t character);

/* UTF-16 and JSON's escapes write a character above U+FFFF as a high surrogate and a low one. These three
 * recognise the halves, and return the character that a pair stands for. */
static inline bool qof_is_high_surrogate(uint32_t unit) {
    return unit >= 0xD800 && unit <= 0xDBFF;
}

static inline bool qof_is_low_surrogate(uint32_t unit) {
    return unit >= 0xDC00 && unit <= 0xDFFF;
}

static inline uint32_t qof_join_surrogates(uint32_t high, uint32_t low) {
    return 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00);
}

/* Returns whether all of the text is valid UTF-8. */
bool qof_is_utf8(const char *text);
/* Appends untrusted bytes as one line of valid UTF-8 that cannot steer a terminal. A NUL follows it. */
void qof_text_escape(qof_buf *out, qof_bytes text);
/* The same for a message that quotes its input. */
void qof_error_escape(qof_error *error);
/* Cuts off the spaces at both ends, no-break and zero-width ones too, in place. Returns the new start. */
char *qof_text_trim(char *text);
/* Appends `text` with its words wrapped at `width` columns, each line after the first beginning with
 * `indent`. The first word goes where `out` ends. */
void qof_text_wrap(qof_buf *out, const char *text, const char *indent, size_t width);
/* Parses decimal digits and nothing else. Returns false, and leaves `value` alone, also from 2^64 on. */
bool qof_text_number(const char *text, uint64_t *value);
/* Appends the bytes. Returns false unless the digits are their one padded spelling, in the standard alphabet.
 */
bool qof_base64_decode(const char *digits, size_t count, qof_buf *out);

/* Finds the valid choice that is nearest to a mistaken word. Set `word`, offer each choice, read `best`. */
typedef struct qof_nearest {
    const char *word;
    const char *best;
    size_t distance;
} qof_nearest;

/* The distance of one wrong, missing or extra letter, or of two that are swapped. */
#define QOF_ONE_TYPO 2

/* Makes `choice`, which is borrowed, the best if it is nearer than every choice before it. */
void qof_nearest_offer(qof_nearest *nearest, const char *choice);

#endif
