#include "qof/base/text.h"

#include <ctype.h>
#include <sodium.h>
#include <string.h>

#define MAX_COMPARED 64 /* letters of a word that qof_nearest_offer looks at */

size_t qof_utf8_next(qof_bytes text, uint32_t *character) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text.len == 0)
        return 0;
    uint8_t first = text.data[0];
    if (first < 0x80) {
        *character = first;
        return 1;
    }
    size_t len = first >= 0xF0 ? 4 : first >= 0xE0 ? 3 : 2;
    if (first < 0xC0 || first > 0xF4 || text.len < len)
        return 0;
    uint32_t value = first & (0x7FU >> len);
    for (size_t i = 1; i < len; i++) {
        if ((text.data[i] & 0xC0) != 0x80)
            return 0;
        value = value << 6 | (text.data[i] & 0x3FU);
    }
    *character = value;
    return value >= least[len] && value <= 0x10FFFF && (value < 0xD800 || value > 0xDFFF) ? len : 0;
}

size_t qof_utf8_encode(uint8_t to[QOF_MAX_UTF8], uint32_t character) {
    static const uint8_t lead[] = {0, 0, 0xC0, 0xE0, 0xF0};
    QOF_ASSERT(character <= 0x10FFFF);
    size_t len = character < 0x80 ? 1 : character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
    for (size_t i = len - 1; i > 0; i--, character >>= 6)
        to[i] = (uint8_t)(0x80 | (character & 0x3F));
    to[0] = (uint8_t)(lead[len] | character);
    return len;
}

bool qof_is_utf8(const char *text) {
    qof_bytes rest = qof_bytes_of_text(text);
    uint32_t character;
    for (size_t len; rest.len; rest = (qof_bytes){rest.data + len, rest.len - len}) {
        len = qof_utf8_next(rest, &character);
        if (!len)
            return false;
    }
    return true;
}

/* Control characters, line separators, and the marks that hide text or turn it around. The joiners,
 * U+200C and U+200D, are part of spelling in some scripts. */
static bool steers_display(uint32_t c) {
    return c < 0x20 || (c >= 0x7F && c <= 0x9F) || c == 0x200B || c == 0x200E || c == 0x200F ||
           (c >= 0x2028 && c <= 0x202E) || (c >= 0x2060 && c <= 0x2069) || c == 0xFEFF;
}

void qof_text_escape(qof_buf *out, qof_bytes text) {
    qof_reader reader = {.rest = text};
    while (reader.rest.len > 0) {
        uint32_t c = 0;
        size_t len = qof_utf8_next(reader.rest, &c);
        qof_bytes piece = qof_read_bytes(&reader, QOF_MAX(len, 1));
        if (len > 0 && !steers_display(c))
            qof_buf_put(out, piece);
        else if (len > 1)
            qof_buf_printf(out, "\\u%04X", c);
        else
            qof_buf_printf(out, "\\x%02X", piece.data[0]);
    }
    *qof_buf_reserve(out, 1) = 0;
}

void qof_error_escape(qof_error *error) {
    qof_buf line = {0};
    qof_text_escape(&line, qof_bytes_of_text(error->message));
    qof_error_set(error, error->code, "%s", (const char *)line.data);
    qof_buf_free(&line);
}

static bool is_blank(uint32_t c) {
    return c == ' ' || (c >= '\t' && c <= '\r') || c == 0xA0 || (c >= 0x2000 && c <= 0x200F) || c == 0x202F ||
           c == 0x2060 || c == 0x3000 || c == 0xFEFF;
}

char *qof_text_trim(char *text) {
    char *first = NULL;
    char *end = text;
    size_t total = strlen(text);
    for (size_t at = 0; at < total;) {
        uint32_t c = 0;
        size_t len = qof_utf8_next((qof_bytes){(const uint8_t *)text + at, total - at}, &c);
        size_t next = at + QOF_MAX(len, 1);
        if (len == 0 || !is_blank(c)) {
            first = first ? first : text + at;
            end = text + next;
        }
        at = next;
    }
    *end = 0;
    return first ? first : text;
}

static size_t column(const qof_buf *out) {
    const uint8_t *newline = out->len ? memrchr(out->data, '\n', out->len) : NULL;
    return newline ? (size_t)(out->data + out->len - newline - 1) : out->len;
}

void qof_text_wrap(qof_buf *out, const char *text, const char *indent, size_t width) {
    while (*text) {
        int gap = (int)strspn(text, " ");
        int word = (int)strcspn(text + gap, " \n");
        if (*text == '\n') {
            text++;
            qof_buf_printf(out, "\n%s", *text == '\n' || !*text ? "" : indent);
            continue;
        }
        if (gap > 0 && column(out) + (size_t)(gap + word) > width)
            qof_buf_printf(out, "\n%s%.*s", indent, word, text + gap);
        else
            qof_buf_printf(out, "%.*s", gap + word, text);
        text += gap + word;
    }
}

bool qof_text_number(const char *text, uint64_t *value) {
    uint64_t number = 0;
    for (const char *at = text; *at; at++) {
        if (*at < '0' || *at > '9' || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, (uint64_t)(*at - '0'), &number))
            return false;
    }
    if (*text)
        *value = number;
    return *text != 0;
}

bool qof_base64_decode(const char *digits, size_t count, qof_buf *out) {
    /* Where char is signed, libsodium 1.0.18 reads every byte above 0x7F as the digit '/'. */
    for (size_t i = 0; i < count; i++) {
        if ((uint8_t)digits[i] >= 0x80)
            return false;
    }
    size_t len;
    if (sodium_base642bin(qof_buf_reserve(out, count), count, digits, count, NULL, &len, NULL,
                          sodium_base64_VARIANT_ORIGINAL) != 0)
        return false;
    out->len += len;
    return true;
}

static bool same_letter(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Edits from one word to the other, where swapping two neighbours is one edit. */
static size_t edit_distance(const char *a, const char *b) {
    size_t rows = strnlen(a, MAX_COMPARED);
    size_t columns = strnlen(b, MAX_COMPARED);
    size_t cost[MAX_COMPARED + 1][MAX_COMPARED + 1];
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + (same_letter(a[i - 1], b[j - 1]) ? 0 : 1);
            best = QOF_MIN(best, QOF_MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1]))
                best = QOF_MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

void qof_nearest_offer(qof_nearest *nearest, const char *choice) {
    size_t distance = QOF_ONE_TYPO * edit_distance(nearest->word, choice);
    /* A choice that contains the word, or is contained in it, ranks just behind one that is a single typo
     * away. */
    if (strlen(nearest->word) >= 3 && strlen(choice) >= 3 &&
        (strcasestr(choice, nearest->word) || strcasestr(nearest->word, choice)))
        distance = QOF_MIN(distance, QOF_ONE_TYPO + 1);
    if (!nearest->best || distance < nearest->distance) {
        nearest->best = choice;
        nearest->distance = distance;
    }
}
