#include "tests/unit/home/support.h"

#include "qof/home/toml.h"

static void each_way_to_write_a_key_is_found(void **state) {
    (void)state;
    const char *const files[] = {
        "\n[mempool]\nsize = 7 # why",
        "\n[ \"Mempool\" ] # why\n  SIZE='7'",
        "\n\nmempool . size = \"7\"",
        "\n\nmempool = { type = \"a#b\", size = 7 }",
        "a = \"\"\"\n[mempool] \\\"\"\"\"\nmempool.size = 7",
        "a = [ # ]\n \"]\", [1, 2], {size = 1}, ]\nmempool.size = 7\n[[b]]\nc = 1\n[[b]]\nc = 2",
    };
    for (size_t i = 0; i < QOF_COUNT(files); i++) {
        qof_error error;
        qof_toml *toml = qof_toml_parse("c.toml", files[i], &error);
        if (!toml)
            fail_msg("%s", error.message);
        assert_string_equal(qof_toml_get(toml, "mempool.size").text, "7");
        assert_int_equal(qof_toml_get(toml, "mempool.size").line, 3);
        assert_null(qof_toml_get(toml, "size").text);
        qof_toml_free(toml);
    }
}

static void a_mistake_names_its_line(void **state) {
    (void)state;
    const char *const cases[][2] = {
        {"\na = \"b\nc = 1", "c.toml:2: expected a closing quote"},
        {"a = 1\n\nA = 2", "c.toml:3: a is given on line 1 already"},
        {"[a]\n[a]", "c.toml:2: a is given on line 1 already"},
        {"a = True", "c.toml:1: True needs quotes"},
        {"a = tcp://b:1", "needs quotes"},
        {"a = 1 ; why", "expected the end of the line at `; why`"},
        {"a: 1", "expected ="},
        {"a =\xC2\xA0true", "no-break space"},
        {"a = [1", "expected , or ]"},
        {"a = [[[[[[[[[[[[[[[[[[[[", "nest deeper"},
    };
    for (size_t i = 0; i < QOF_COUNT(cases); i++) {
        qof_error error;
        assert_null(qof_toml_parse("c.toml", cases[i][0], &error));
        assert_contains(error.message, cases[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_way_to_write_a_key_is_found),
        cmocka_unit_test(a_mistake_names_its_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
