#include "qof/home/key_file.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>

#include "qof/base/text.h"
#include "qof/os/files.h"

#define LABEL "qofd-secret-key-"
#define VERSION "1"

static void wipe_and_free(qof_buf *buf) {
    if (buf->data)
        sodium_memzero(buf->data, buf->len);
    qof_buf_free(buf);
}

static bool parse_text(qof_key *key, char *text, qof_error *error) {
    uint8_t seed[QOF_SEED_BYTES];
    if (!text[0])
        return qof_fail(error, QOF_MALFORMED, "the file is empty: restore the key from your backup");
    if (strncasecmp(text, LABEL, strlen(LABEL)) != 0)
        return qof_fail(error, QOF_MALFORMED, "this is not a key of qofd, which begins with " LABEL VERSION);
    text += strlen(LABEL);
    size_t digits = strspn(text, "0123456789");
    if (digits != strlen(VERSION) || strncmp(text, VERSION, digits) != 0)
        return qof_fail(error, QOF_UNSUPPORTED,
                        "this release reads only keys that begin with " LABEL VERSION);
    bool ok = qof_hex_decode(seed, sizeof seed, qof_text_trim(text + digits));
    if (ok)
        qof_key_from_seed(key, seed);
    sodium_memzero(seed, sizeof seed);
    return ok ||
           qof_fail(error, QOF_MALFORMED, "64 hex digits, and nothing else, must follow " LABEL VERSION);
}

bool qof_key_parse(qof_key *key, qof_bytes file, qof_error *error) {
    qof_buf text = {0};
    qof_buf_reserve(&text, file.len + 1);
    qof_buf_put(&text, file);
    bool ok = qof_text_decode(&text, error) && parse_text(key, qof_text_trim((char *)text.data), error);
    wipe_and_free(&text);
    return ok;
}

bool qof_key_load(qof_key *key, const char *path, qof_error *error) {
    struct stat status;
    if (stat(path, &status) != 0)
        return qof_fail(error, QOF_SYSTEM, "%s: %s", path, strerror(errno));
    if (S_ISREG(status.st_mode) && (status.st_mode & (S_IRWXG | S_IRWXO)))
        return qof_fail(error, QOF_SYSTEM,
                        "%s has mode %04o, so it is open to other users: run chmod 600 on it", path,
                        status.st_mode & 07777);
    qof_buf file = {0};
    bool ok = qof_bytes_read(path, QOF_MAX_KEY_FILE, &file, error) &&
              (qof_key_parse(key, qof_buf_bytes(&file), error) || qof_explain(error, "%s", path));
    wipe_and_free(&file);
    return ok;
}

bool qof_key_save(const uint8_t seed[QOF_SEED_BYTES], const char *path, qof_error *error) {
    char hex[2 * QOF_SEED_BYTES + 1];
    char line[sizeof(LABEL VERSION " \n") + sizeof hex];
    qof_hex_encode(hex, (qof_bytes){seed, QOF_SEED_BYTES});
    snprintf(line, sizeof line, LABEL VERSION " %s\n", hex);
    bool ok = qof_file_create(path, qof_bytes_of_text(line), 0600, error);
    sodium_memzero(hex, sizeof hex);
    sodium_memzero(line, sizeof line);
    return ok;
}
