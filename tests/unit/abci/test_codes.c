/* The codes by which a client's transaction is refused. */
#include "tests/unit/abci/chain.h"

#include "abci/rules/codes.h"

static void each_refusal_of_the_node_has_its_public_code(void **state) {
    (void)state;
    static const struct {
        qof_admission admission;
        unsigned code;
    } cases[] = {
        {QOF_REFUSED_EMPTY, 101},       {QOF_REFUSED_TOO_LARGE, 102}, {QOF_REPEAT_COMMITTED, 105},
        {QOF_REFUSED_POOL_FULL, 32001}, {QOF_REFUSED_BACKLOG, 32002}, {QOF_REFUSED_NOT_READY, 32003},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        abci_code code = abci_code_of(cases[i].admission);
        assert_int_equal(code, cases[i].code);
        assert_int_equal(abci_code_admission(code), cases[i].admission);
        assert_string_equal(abci_code_name(code), qof_admission_name(cases[i].admission));
        assert_string_equal(abci_code_message(code), qof_admission_message(cases[i].admission));
    }
    assert_int_equal(abci_code_of(QOF_ADMITTED), ABCI_CODE_OK);
    assert_string_equal(abci_code_name(ABCI_CODE_ENVELOPE), "envelope");
    assert_contains(abci_code_message(ABCI_CODE_ENVELOPE), "only a proposer");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_refusal_of_the_node_has_its_public_code),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
