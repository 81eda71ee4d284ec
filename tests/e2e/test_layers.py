"""scripts/layers.py, on small trees that each break one rule."""

import pytest

from scripts import layers

SOUND = {
    "include/qof/error.h": "",
    "qof/base/base.h": "#include <qof/error.h>\n#include <stdio.h>\n",
    "qof/os/net.h": '#include "qof/base/base.h"\n',
    "qof/proof/page.h": '#include "qof/base/base.h"\n',
    "qof/proof/page.c": '#include "qof/proof/page.h"\n#include "peer.pb-c.h"\n',
    "qof/core/vbc/vbc.h": '#include "qof/proof/page.h"\n',
    "tests/helper.h": "",
}


@pytest.fixture
def findings(tmp_path):
    def check(files):
        for name, text in (SOUND | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return [finding.text for finding in layers.check(tmp_path)]

    return check


def test_a_sound_tree_passes(findings):
    assert findings({}) == []


@pytest.mark.parametrize(
    ("source", "spelling"),
    [
        ("qof/core/vbc/vbc.c", '"qof/os/net.h"'),
        ("qof/core/bcch/deep/echo.c", "<qof/core/vbc/vbc.h>"),
        ("qof/os/net.c", '"../proof/page.h"'),
        ("cmd/main.c", '"tests/helper.h"'),
    ],
)
def test_an_include_against_the_table_is_found(findings, source, spelling):
    (found,) = findings({source: f"\n#include {spelling}\n"})
    assert found.startswith(f"{source}:2: ")
    assert "may not include" in found


def test_a_folder_that_the_table_lacks_is_found(findings):
    (found,) = findings({"qof/new/new.c": ""})
    assert "in no layer" in found


@pytest.mark.parametrize(
    ("includes", "kinds"),
    [
        ({"a.h": "b.h", "b.h": "c.h", "c.h": "a.h"}, ["files", "modules"]),
        ({"a.c": "b.h", "b.c": "a.h"}, ["modules"]),
        ({"x/a.c": "y/b.h", "y/c.c": "x/d.h"}, ["folders"]),
    ],
)
def test_a_cycle_is_found(findings, includes, kinds):
    files = {f"cmd/{target}": "" for target in includes.values()}
    files |= {f"cmd/{source}": f'#include "cmd/{target}"\n' for source, target in includes.items()}
    found = findings(files)
    assert [text.splitlines()[0] for text in found] == [f"a cycle of {kind}:" for kind in kinds]
    assert all(f"cmd/{source}:1 includes" in found[0] for source in includes)


HEADER = """\
/* The comment of the file. */
#ifdef __cplusplus
extern "C" {
#endif

/* A heading. */

void after_a_heading(void);

/* The comment of a group. */
int first(const char *text);
#define LIMIT(x) \\
    (x)
static inline int inlined(void) {
    return call(';');
}
char *second(void);

void trailing(void); /* Its own. */
void after_trailing(void);

/* The comment of a type. */
typedef struct table {
    /* A member. */
    void (*member)(int);
} table;
QOF_PRINTF(1, 2) const table *after_a_type(const char *format,
                                           ...);

typedef void callback(int);
extern void (*pointer)(int);
extern const table variable;

#ifdef __cplusplus
}
#endif
_Noreturn void last(void (*argument)(int)) __attribute__((cold));
"""


def test_each_prototype_without_a_comment_is_found(findings):
    bare = [(8, "after_a_heading"), (20, "after_trailing"), (27, "after_a_type"), (37, "last")]
    assert findings({"cmd/a.h": HEADER}) == [
        f"cmd/a.h:{line}: {name} has no comment with its contract" for line, name in bare
    ]
