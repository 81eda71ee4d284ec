/* Which release of CometBFT an Info request names. The block's capacity follows from it. */
#include "tests/unit/abci/chain.h"

static const abci_release earlier = {.name = "unchanged"};

/* The name of the release, or NULL if it is refused. A NULL version is left out of the request. */
static const char *identified(const char *node, const char *abci, qof_error *error) {
    const abci_release *release = &earlier;
    qof_buf info = {0};
    if (node)
        abci_put_bytes(&info, ABCI_INFO_VERSION, qof_bytes_of_text(node));
    if (abci)
        abci_put_bytes(&info, ABCI_INFO_ABCI_VERSION, qof_bytes_of_text(abci));
    bool served = abci_identify(&release, qof_buf_bytes(&info), error);
    qof_buf_free(&info);
    assert_true(served || (release == &earlier && error->code == QOF_UNSUPPORTED));
    return served ? release->name : NULL;
}

static void each_pair_of_versions_names_one_release_or_is_refused(void **state) {
    (void)state;
    static const char *const cases[][3] = {
        {"0.38.17", "2.0.0", "0.38"},
        {"0.39.0", "2.0.0", "0.39 or 0.40"},
        {"v0.40.0-rc1", "2.0", "0.39 or 0.40"},
        {"1.0.1", "2.1.0", "1.0"},
        /* A fork may give its own version, or none. */
        {"3.50.0", "2.0.0", "0.38"},
        {"main", "2.0.0", "0.38"},
        {".39", "2.0.0", "0.38"},
        {"0-39", "2.0.0", "0.38"},
        {"0./", "2.0.0", "0.38"},
        {"0.:", "2.0.0", "0.38"},
        {"0.", "2.0.0", "0.38"},
        {"0000000.39", "2.0.0", "0.38"},
        {NULL, "2.1.0", "1.0"},
        /* A tool names no version of ABCI. */
        {NULL, NULL, "unchanged"},
        {"0.38.0", NULL, "unchanged"},
        {"1.0.0", NULL, "unchanged"},
        {"0.34.29", NULL, NULL},
        {"0.37.4", "1.0.0", NULL},
        {"0.37.4", "2.0.0", NULL},
        {"1.1.0", "2.2.0", NULL},
        {"2.0.0", "3.0.0", NULL},
        {"0.38.0", "2", NULL},
        {"0.38.0", "4294967298.0", NULL},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        const char *name = identified(cases[i][0], cases[i][1], &(qof_error){0}), *expected = cases[i][2];
        if (name && expected ? strcmp(name, expected) != 0 : name != expected)
            fail_msg("case %zu: %s", i, name ? name : "refused");
    }
}

static void a_refusal_quotes_both_versions(void **state) {
    (void)state;
    qof_error error;
    assert_null(identified("0.37.4", "1.0.0", &error));
    assert_contains(error.message, "CometBFT \"0.37.4\" with ABCI \"1.0.0\" is not supported");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_pair_of_versions_names_one_release_or_is_refused),
        cmocka_unit_test(a_refusal_quotes_both_versions),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
