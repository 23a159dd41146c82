import re

import pytest

import gridcl
from gridcl._problem.casefile import problem_to_dict
from gridcl._problem.laws import as_law

CASE = """
equation.viscosity = 0.1
domain.x = [0, 1]
initial.u = "k"
random.k = {data = "k.csv", column = "k", weights = "n"}
"""


def read(tmp_path, text, encoding="utf-8", **keys):
    (path := tmp_path / "k.csv").write_bytes(text.encode(encoding))
    return as_law({"data": path, **keys}).table["data"]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0.5\n-1.25\n1200", {}),
        ("Run 5\n\nk\n0,5\n\n−1,25\n1200\n", {}),
        ('"0,5"\r\n"-1,25"\r\n"1.200"\r\n', {}),
        ("site;k\nA;0,5\n;\nB;-1,25\nC;1 200\n", {}),
        ('site,k\nA,0.5\nB,-1.25\nC,"1,200"\n', {}),
        ("sep=;\nn;k\n;m/s\n1;5E-1\n2;-1.25\n3;1200\n4;\n", {"column": "K"}),
        ("1\t0,5\n2\t-1,25\n3\t1200\n", {"column": 2}),
        ("# by hand\n1  0.5\n2 -1.25\n3 1200\n", {"column": 2}),
        ("n;Höhe\n1;0,5\n2;-1,25\n3;1200", {"column": "Höhe", "encoding": "cp1252"}),
        ("n;напор\n1;0,5\n2;-1,25\n3;1200", {"column": "напор", "encoding": "cp1251"}),
        ("k\n0.5\n-1.25\n1200", {"column": "k", "encoding": "utf-16"}),
        ("0.5\n-1.25\n1200", {"encoding": "utf-8-sig"}),
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, text, keys):
    assert read(tmp_path, text, **keys) == [0.5, -1.25, 1200]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1,5\n2,25\n", {}, 'Line 1: "1,5" may be one number or two'),
        ("k\n1,234\n2,500\n", {}, 'Line 2: "1,234" may be 1.234 or 1234'),
        ("a;k\nA;1.234\n", {}, 'Line 2: "1.234" may be 1.234 or 1234'),
        ("a;k\nA;1,5\nB;2.5\n", {}, 'Line 3: "2.5" does not have the decimal mark ","'),
        ("k\n1\nn/a\n", {}, 'Line 3: "n/a" is not a number'),
        ("k\nabout 0.85\n2\n", {}, 'Line 2: "about 0.85" is not a number'),
        ("1.5x\n2\n", {}, 'Line 1: "1.5x" is not a number'),
        ("a,k\nA,1,5\n", {"column": "k"}, 'Line 2: "A,1,5" has 3 cells, not 2'),
        ("a,k\nA,1\nB,2\nTotal,3\n", {}, 'Line 4: "Total" is not a measurement'),
        ("a,k\n1,2\n", {}, 'Add column = "a" or "k"'),
        ("a,depth\n1,2\n", {"column": "dept"}, 'Did you mean "depth"?'),
        ("k\n", {}, "no numbers"),
        ("PK\x03\x04", {}, "Save it as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, keys, message):
    with pytest.raises(gridcl.GridclError, match=re.escape(message)):
        read(tmp_path, text, **keys)


def test_a_file_lies_beside_its_case_and_the_record_holds_its_values(tmp_path):
    (tmp_path / "k.csv").write_text("k,n\n0.5,1\n2,3\n")
    (tmp_path / "case.toml").write_text(CASE)
    problem = gridcl.load_case(tmp_path / "case.toml")
    assert problem_to_dict(problem)["random"] == {"k": {"data": [0.5, 2], "weights": [1, 3]}}
