#include "qof/proof/committee_file.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>

#include "qof/base/endpoint.h"
#include "qof/base/json_fields.h"
#include "qof/base/text.h"

static const char *const committee_keys[] = {
    "version",       "chain_id",     "epoch",        "f",       "kappa", "window",
    "certify_every", "max_tx_bytes", "start_height", "members", NULL};
static const char *const member_keys[] = {"name", "key", "p2p", "stream", NULL};

/* Names end up in diagnostics, metrics and terminals, and people compare them by eye. */
static bool check_name(const char *what, const char *name, qof_error *error) {
    qof_buf shown = {0};
    qof_text_escape(&shown, qof_bytes_of_text(name));
    bool printable = strcmp((const char *)shown.data, name) == 0;
    bool trimmed = strlen(qof_text_trim((char *)shown.data)) == shown.len;
    qof_buf_free(&shown);
    if (!name[0])
        return qof_fail(error, QOF_MALFORMED, "%s is empty", what);
    if (!printable)
        return qof_fail(error, QOF_MALFORMED, "%s \"%s\" holds a character that cannot be shown", what, name);
    return trimmed || qof_fail(error, QOF_MALFORMED, "%s \"%s\" begins or ends with a space", what, name);
}

static bool normalize_address(const char *what, char address[QOF_MAX_ADDRESS + 1], qof_error *error) {
    qof_endpoint endpoint;
    if (!qof_endpoint_parse(&endpoint, qof_text_trim(address), error))
        return qof_explain(error, "%s", what);
    qof_endpoint_text text = qof_endpoint_print(&endpoint);
    if (qof_endpoint_is_wildcard(&endpoint))
        return qof_fail(error, QOF_MALFORMED,
                        "%s: nobody can connect to %s: give the host name or IP address", what, text.text);
    snprintf(address, QOF_MAX_ADDRESS + 1, "%s", text.text);
    return check_name(what, address, error);
}

bool qof_member_finish(qof_member *member, qof_error *error) {
    const char *name = qof_text_trim(member->name);
    memmove(member->name, name, strlen(name) + 1);
    return check_name("name", member->name, error) && normalize_address("p2p", member->p2p, error) &&
           (!member->stream[0] || normalize_address("stream", member->stream, error));
}

static const char *shared_field(const qof_member *a, const qof_member *b) {
    if (memcmp(&a->key, &b->key, sizeof a->key) == 0)
        return "key";
    if (strcmp(a->name, b->name) == 0)
        return "name";
    if (strcmp(a->p2p, b->p2p) == 0)
        return "p2p address";
    return a->stream[0] && strcmp(a->stream, b->stream) == 0 ? "stream address" : NULL;
}

static int by_key(const void *a, const void *b) {
    return memcmp(&((const qof_member *)a)->key, &((const qof_member *)b)->key, sizeof(qof_public_key));
}

bool qof_committee_finish(qof_committee *committee, qof_error *error) {
    QOF_ASSERT(committee->n <= QOF_MAX_MEMBERS);
    qof_member *members = committee->members;
    qsort(members, committee->n, sizeof *members, by_key);
    for (unsigned i = 0; i < committee->n; i++) {
        if (!qof_member_finish(&members[i], error))
            return false;
        for (unsigned j = 0; j < i; j++) {
            const char *field = shared_field(&members[j], &members[i]);
            if (field)
                return qof_fail(error, QOF_MALFORMED, "the members \"%s\" and \"%s\" have the same %s",
                                members[j].name, members[i].name, field);
        }
    }
    return check_name("chain_id", committee->chain_id, error) && qof_committee_seal(committee, error);
}

static bool read_member(qof_member *member, qof_json object, qof_error *error) {
    char key[2 * QOF_MAX_NAME];
    *member = (qof_member){0};
    if (!qof_fields_check(object, member_keys, error) ||
        !qof_field_text(object, "name", member->name, sizeof member->name, error) ||
        !qof_field_text(object, "key", key, sizeof key, error) ||
        !qof_field_text(object, "p2p", member->p2p, sizeof member->p2p, error))
        return false;
    qof_json stream = qof_json_get(object, "stream");
    if (stream.at && !qof_json_is(stream, QOF_JSON_NULL) &&
        !qof_field_text(object, "stream", member->stream, sizeof member->stream, error))
        return false;
    if (!qof_hex_decode(member->key.bytes, sizeof member->key.bytes, qof_text_trim(key)))
        return qof_fail(error, QOF_MALFORMED,
                        "\"key\" must be the 64 hex digits that `qofd committee entry` prints");
    return qof_member_finish(member, error);
}

static bool read_members(qof_committee *committee, qof_json root, qof_error *error) {
    qof_json members = qof_json_get(root, "members"), member = {0};
    size_t count = qof_json_count(members);
    if (count < 1 || count > QOF_MAX_MEMBERS)
        return qof_fail(error, QOF_MALFORMED, "\"members\" must be an array of 1 to %d entries",
                        QOF_MAX_MEMBERS);
    committee->n = (unsigned)count;
    for (size_t i = 0; qof_json_next(members, &member); i++) {
        if (!read_member(&committee->members[i], member, error))
            return qof_explain(error, "members[%zu]", i);
    }
    return true;
}

static bool read_u32(qof_json root, const char *key, uint32_t *value, qof_error *error) {
    uint64_t wide = 0;
    if (!qof_field_number(root, key, &wide, error))
        return false;
    *value = (uint32_t)wide;
    return wide <= UINT32_MAX ||
           qof_fail(error, QOF_MALFORMED, "\"%s\" is far too large: %" PRIu64, key, wide);
}

/* The version comes first, since a later one may have keys that are unknown here. */
static bool read_version(qof_committee *committee, qof_json root, qof_error *error) {
    uint64_t version = QOF_COMMITTEE_VERSION;
    if (qof_json_get(root, "version").at && !qof_field_number(root, "version", &version, error))
        return false;
    if (version < QOF_FIRST_COMMITTEE_VERSION || version > QOF_COMMITTEE_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED,
                        "it has version %" PRIu64 ", and this release reads versions %d to %d", version,
                        QOF_FIRST_COMMITTEE_VERSION, QOF_COMMITTEE_VERSION);
    if (qof_json_get(root, "key").at && !qof_json_get(root, "members").at)
        return qof_fail(error, QOF_MALFORMED,
                        "it is one member's entry: `qofd committee build` makes a committee of those");
    return qof_fields_check(root, committee_keys, error) &&
           read_u32(root, "version", &committee->version, error);
}

/* No number has a default: one that changed between releases would change the fingerprint. */
static bool read_committee(qof_committee *c, qof_json root, qof_error *error) {
    qof_committee_init(c, 0);
    return read_version(c, root, error) &&
           qof_field_text(root, "chain_id", c->chain_id, sizeof c->chain_id, error) &&
           qof_field_number(root, "epoch", &c->epoch, error) && read_u32(root, "f", &c->f, error) &&
           read_u32(root, "kappa", &c->kappa, error) && read_u32(root, "window", &c->window, error) &&
           read_u32(root, "certify_every", &c->certify_every, error) &&
           read_u32(root, "max_tx_bytes", &c->max_tx_bytes, error) &&
           qof_field_number(root, "start_height", &c->start_height, error) && read_members(c, root, error) &&
           qof_committee_finish(c, error);
}

static bool parse_committee(qof_committee *committee, qof_buf *file, qof_error *error) {
    qof_json root;
    return qof_fields_parse(file, &root, error) && read_committee(committee, root, error);
}

bool qof_committee_parse(qof_committee *committee, qof_bytes file, qof_error *error) {
    if (file.len > QOF_MAX_COMMITTEE_FILE)
        return qof_fail(error, QOF_TOO_LARGE, "it is over the limit of %zu bytes", QOF_MAX_COMMITTEE_FILE);
    qof_buf copy = {0};
    qof_buf_put(&copy, file);
    bool ok = parse_committee(committee, &copy, error);
    qof_buf_free(&copy);
    return ok;
}

bool qof_committee_load(qof_committee *committee, const char *path, qof_error *error) {
    qof_buf file = {0};
    bool ok = qof_bytes_read(path, QOF_MAX_COMMITTEE_FILE, &file, error) &&
              (parse_committee(committee, &file, error) || qof_explain(error, "%s", path));
    qof_buf_free(&file);
    return ok;
}

static bool parse_member(qof_member *member, qof_buf *file, qof_error *error) {
    qof_json root;
    if (!qof_fields_parse(file, &root, error))
        return false;
    if (qof_json_get(root, "members").at)
        return qof_fail(error, QOF_MALFORMED,
                        "it is a whole committee: `qofd committee entry` prints one member's entry");
    return read_member(member, root, error);
}

bool qof_member_load(qof_member *member, const char *path, qof_error *error) {
    qof_buf file = {0};
    bool ok = qof_bytes_read(path, QOF_MAX_COMMITTEE_FILE, &file, error) &&
              (parse_member(member, &file, error) || qof_explain(error, "%s", path));
    qof_buf_free(&file);
    return ok;
}

static json_t *member_json(const qof_member *member) {
    char key[2 * sizeof member->key + 1];
    qof_hex_encode(key, QOF_BYTES_OF(member->key));
    return json_pack("{s:s, s:s, s:s, s:s*}", "name", member->name, "key", key, "p2p", member->p2p, "stream",
                     member->stream[0] ? member->stream : NULL);
}

static void print_and_release(json_t *value, qof_buf *out) {
    char *text = json_dumps(value, JSON_INDENT(2));
    QOF_ASSERT(text);
    qof_buf_printf(out, "%s\n", text);
    free(text);
    json_decref(value);
}

void qof_member_print(const qof_member *member, qof_buf *out) {
    print_and_release(member_json(member), out);
}

void qof_committee_print(const qof_committee *committee, qof_buf *out) {
    json_t *members = json_array();
    for (unsigned i = 0; i < committee->n; i++)
        json_array_append_new(members, member_json(&committee->members[i]));
    print_and_release(json_pack("{s:i, s:s, s:I, s:I, s:I, s:I, s:I, s:I, s:I, s:o}", "version",
                                (int)committee->version, "chain_id", committee->chain_id, "epoch",
                                (json_int_t)committee->epoch, "f", (json_int_t)committee->f, "kappa",
                                (json_int_t)committee->kappa, "window", (json_int_t)committee->window,
                                "certify_every", (json_int_t)committee->certify_every, "max_tx_bytes",
                                (json_int_t)committee->max_tx_bytes, "start_height",
                                (json_int_t)committee->start_height, "members", members),
                      out);
}
