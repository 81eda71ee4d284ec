/* The files that operators write: each input goes to every one of their parsers. */
#include "tests/fuzz/fuzz.h"

#include <stdio.h>

#include "qof/base/text.h"
#include "qof/home/key_file.h"
#include "qof/home/settings.h"
#include "qof/home/toml.h"
#include "qof/proof/committee_file.h"

/* What was read must be written so that it reads back as the same committee. */
static void read_committee(qof_bytes file) {
    qof_committee committee;
    qof_error error;
    if (!qof_committee_parse(&committee, file, &error))
        return;
    qof_hash fingerprint = committee.fingerprint;
    qof_buf printed = {0};
    qof_committee_print(&committee, &printed);
    QOF_ASSERT(qof_committee_parse(&committee, qof_buf_bytes(&printed), &error));
    QOF_ASSERT(qof_hash_equal(&fingerprint, &committee.fingerprint));
    qof_buf_free(&printed);
}

static void read_toml(qof_bytes file) {
    qof_buf text = {0};
    qof_error error;
    qof_buf_put(&text, file);
    if (qof_text_decode(&text, &error)) {
        QOF_ASSERT(strlen((const char *)text.data) == text.len && !memchr(text.data, '\r', text.len));
        qof_toml_free(qof_toml_parse("fuzz", (const char *)text.data, &error));
    }
    qof_buf_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_bytes file = {data, size};
    qof_settings settings = qof_default_settings();
    qof_key key;
    qof_error error;
    read_committee(file);
    read_toml(file);
    qof_settings_read_file(&settings, "fuzz", file, &error);
    qof_key_parse(&key, file, &error);
    return 0;
}

static void seed_committee(fuzz_corpus *corpus) {
    qof_committee committee;
    qof_buf file = {0};
    qof_committee_init(&committee, 2);
    snprintf(committee.chain_id, sizeof committee.chain_id, "fuzz");
    committee.members[0] =
        (qof_member){.key = {{1}}, .name = "a", .p2p = "tcp://[::1]:1", .stream = "unix://s"};
    committee.members[1] = (qof_member){.key = {{2}}, .name = "b", .p2p = "tcp://b.example:1"};
    qof_committee_print(&committee, &file);
    fuzz_add_seed(corpus, qof_buf_bytes(&file));
    qof_buf_free(&file);
}

void fuzz_seeds(fuzz_corpus *corpus) {
    static const char *const texts[] = {
        "[node]\r\napp = 'unix:///a#b' ; c\r\nfollower: on\n",
        "p2p = [::]:1\npending_bytes = 4 MiB\nview_timeout = 1s\n",
        "a = \"b\"\n[c.d]\ne = [1, {f = '''g'''}, ]\n[[h]]\ni.j = true # k\n",
        "qofd-secret-key-1 0123456789ABCDEF0123456789ABCDEF0123456789ABCDEF0123456789ABCDEF\n",
    };
    static const uint8_t utf16[] = {0xFF, 0xFE, '#', 0, 0x3D, 0xD8, 0x00, 0xDE, '\r', 0, '\n', 0};
    for (size_t i = 0; i < QOF_COUNT(texts); i++)
        fuzz_add_seed(corpus, qof_bytes_of_text(texts[i]));
    fuzz_add_seed(corpus, QOF_BYTES_OF(utf16));
    seed_committee(corpus);
}
