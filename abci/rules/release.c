#include "abci/rules/release.h"

#include "abci/wire/message.h"

#define MAX_QUOTED 40

static const abci_release v0_38 = {"0.38", false, 111};
static const abci_release v0_40 = {"0.39 or 0.40", false, 3358}; /* it allows for ML-DSA signatures */
static const abci_release v1_0 = {"1.0", true, 144};

typedef struct version {
    bool valid;
    unsigned major, minor;
} version;

static bool read_number(qof_reader *reader, unsigned *number) {
    size_t digits = 0;
    for (*number = 0; digits < 6 && reader->rest.len; digits++) {
        if (reader->rest.data[0] < '0' || reader->rest.data[0] > '9')
            break;
        *number = *number * 10 + (qof_read_u8(reader) - (unsigned)'0');
    }
    return digits > 0;
}

static version parse(qof_bytes text) {
    qof_reader reader = {.rest = text};
    version parsed = {0};
    if (text.len && text.data[0] == 'v')
        qof_read_u8(&reader);
    parsed.valid = read_number(&reader, &parsed.major) && qof_read_u8(&reader) == '.' &&
                   read_number(&reader, &parsed.minor);
    return parsed;
}

static const abci_release *find(version node, version abci) {
    bool before_1 = node.valid && node.major == 0;
    if (before_1 && node.minor < 38)
        return NULL;
    if (!abci.valid || abci.major != 2 || abci.minor > 1)
        return NULL;
    if (abci.minor == 1)
        return &v1_0;
    return before_1 && node.minor > 38 ? &v0_40 : &v0_38;
}

const abci_release *abci_default_release(void) {
    return &v0_38;
}

static int quoted_len(qof_bytes text) {
    return (int)QOF_MIN(text.len, MAX_QUOTED);
}

static const char *quoted(qof_bytes text) {
    return text.len ? (const char *)text.data : "";
}

bool abci_identify(const abci_release **release, qof_bytes info, qof_error *error) {
    qof_bytes node_text = abci_get_bytes(info, ABCI_INFO_VERSION);
    qof_bytes abci_text = abci_get_bytes(info, ABCI_INFO_ABCI_VERSION);
    version node = parse(node_text);
    /* Tendermint 0.34 has no field for the version of ABCI. */
    bool too_old = node.valid && node.major == 0 && node.minor < 38;
    if (abci_text.len == 0 && !too_old)
        return true;
    const abci_release *found = find(node, parse(abci_text));
    if (!found)
        return qof_fail(error, QOF_UNSUPPORTED,
                        "CometBFT \"%.*s\" with ABCI \"%.*s\" is not supported: qofd serves CometBFT 0.38 to "
                        "0.40 (ABCI 2.0) and 1.0 (ABCI 2.1)",
                        quoted_len(node_text), quoted(node_text), quoted_len(abci_text), quoted(abci_text));
    *release = found;
    return true;
}
