"""Other tools' files, written out here: the traps of each format, and what is refused."""

import gzip
import math
import random
import struct
from fractions import Fraction

import pytest

from polycert import InputError, Problem, solve, verify

MPS = """NAME          PLANT
OBJSENSE
    MAX
ROWS
 N  gain
 N  note
 E  up
 E  down
 L  most
 G  least
COLUMNS
    a         gain   0.10000000000000001   up   1
    a         note   9
    b         gain   2.   down   1
    M1        'MARKER'   'INTORG'
    flag      gain   3   most   1
    count     gain   -1D0   least   1
    M2        'MARKER'   'INTEND'
RHS
    RHS       up   10   down   10
    RHS       most   6   gain   -100
RANGES
    RNG       up   3   down   -3
    RNG       least   -0.3
BOUNDS
 MI BND       b
 UP BND       a   1E+30
 LO BND       count   -2
QUADOBJ
    a   a   4
    a   b   3
QCMATRIX most
    a   b   0.5
    b   a   0.5
ENDATA
"""
MPS_MEANS = Problem(
    ["a", "b", "flag", "count"],
    maximize="0.1*a + 2*b + 3*flag - count + 100 + 2*a^2 + 3*a*b",
    subject_to=["10 <= a <= 13", "7 <= b <= 10", "flag + a*b <= 6", "0 <= count <= 0.3"]
    + ["a >= 0", "0 <= flag <= 1", "count >= -2"],
    integers=["flag", "count"],
)
LP = r"""\ a comment
MAXIMISE
 gain: 3 e1 - f[pool,jet-A] + 2x(1)
   + [ 4 e1 ^2 - 6 e1*x(1) ] / 2 + 7
s.t.
 mix: e1 + [ x(1) * x(1) ] =< 4
 - e1 - - n
   >= -1e+1
Bounds
 -infinity <= e1 <= 5
 x(1) free
 f[pool,jet-A] <= 1e30
 on = 1
Generals
 n
Binary
 on
semi
End
"""
LP_MEANS = Problem(
    ["e", "f", "x", "n", "on"],
    maximize="3*e - f + 2*x + 2*e^2 - 3*e*x + 7",
    subject_to=["e + x^2 <= 4", "n - e >= -10", "e <= 5", "f >= 0", "n >= 0", "on == 1"],
    integers=["n", "on"],
)
PIP = "Minimize\n obj: x x x - 2 x^2 * y + 1.5\nSubject to\n c: x y >= 1\nBounds\n x <= 3\nEnd\n"
PIP_MEANS = Problem(["x", "y"], "x^3 - 2*x^2*y + 1.5", ["x*y >= 1", "0 <= x <= 3", "y >= 0"])

NL_HEADER = "3 1 1 0\n 4 1 1 1 0\n 1 1\n 0 0\n 2 2 2\n 0 0 {} 1\n 1 1 1 0 0\n 3 1\n 0 0\n 1 0 0 0 0\n"
NL_FIELDS = [
    *[("V", 4, 1, 0), (0, 0.5), ("o", 2), ("v", 0), ("v", 1)],
    *[("C", 0), ("o", 15), ("v", 4)],
    *[("O", 0, 1), ("o", 54), (3,), ("v", 4), ("o", 5), ("v", 0), ("n", 1 / 3), ("o", 16), ("n", 0.1)],
    *[("x", 1), (0, 1.0), ("r",), ("0", 1.0, 4.0), ("b",), ("2", 0.0), ("1", 3.0), ("3",), ("4", 2.0)],
    *[("J", 0, 3), (0, 0.0), (1, 0.0), (2, -1.0), ("G", 0, 1), (3, 2.25)],
]
NL = "g" + NL_HEADER.format(0)
NL += "".join(" ".join(map(str, line)).replace(" ", "", str(line[0]).isalpha()) + "\n" for line in NL_FIELDS)
NL_MEANS = Problem(
    ["x", "k", "b", "n"],
    maximize="x/2 + x*k + x^(1/3) - 0.1 + 2.25*n",
    subject_to=["1 <= abs(x/2 + x*k) - b <= 4", "x >= 0", "k <= 3", "0 <= b <= 1", "n == 2"],
    integers=["k", "b", "n"],
)


def binary_nl(order):
    def packed(field):
        return field.encode() if isinstance(field, str) else struct.pack(order + "di"[isinstance(field, int)], field)

    header = "b" + NL_HEADER.format(1 + (order == ">"))
    return header.encode() + b"".join(packed(field) for line in NL_FIELDS for field in line)


FILES = {
    "m.mps": (MPS.encode(), MPS_MEANS),
    "m.lp": (LP.encode(), LP_MEANS),
    "m.pip": (PIP.encode(), PIP_MEANS),
    "m.nl": (NL.encode(), NL_MEANS),
    "little.nl": (binary_nl("<"), NL_MEANS),
    "big.nl": (binary_nl(">"), NL_MEANS),
    "M.MPS.gz": (gzip.compress(MPS.encode()), MPS_MEANS),
    "packed.nl.gz": (gzip.compress(binary_nl("<")), NL_MEANS),
    "windows.lp": (LP.replace("\n", "\r\n").encode("utf-16"), LP_MEANS),
    "marked.mps": (MPS.replace("\n", "\r").encode("utf-8-sig"), MPS_MEANS),
}


def meaning(problem):
    program = problem.instance().program
    return problem.maximizes, program.objective, program.constraints, program.integers, program.lifting


@pytest.mark.parametrize("name", FILES)
def test_a_file_means_what_solvers_read_and_so_does_its_conversion(cli, write, name):
    content, meant = FILES[name]
    problem = Problem.load(write(name, content))
    assert meaning(problem) == meaning(meant)
    assert cli("convert", name, "-o", "out.toml").code == 0
    converted = Problem.load("out.toml")
    assert meaning(converted) == meaning(meant)
    assert converted.instance().program.variables == problem.instance().program.variables


@pytest.mark.parametrize("name", list(FILES)[:8])
def test_a_file_that_is_cut_anywhere_is_refused(write, name):
    content = FILES[name][0]
    for length in range(len(content) - 1):
        with pytest.raises(InputError, match=name):
            Problem.load(write(name, content[:length]))


@pytest.mark.parametrize("name", list(FILES)[:7])
def test_a_damaged_file_never_crashes(write, name):
    content, chance = FILES[name][0], random.Random(name)
    refused = 0
    for _ in range(150):
        start, source = chance.randrange(len(content)), chance.randrange(len(content))
        patch = chance.choice([content[source : source + chance.randrange(9)], chance.randbytes(1), b"9e999", b"-"])
        try:
            Problem.load(write(name, content[:start] + patch + content[start + chance.randrange(4) :])).instance()
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.mps", "note   9", "up   9", "line 13: 'a' stands twice in the row 'up'"),
        ("m.mps", "    count     gain", "    a     gain", "line 17: the lines of 'a' do not stand together"),
        ("m.mps", "a   1E+30", "a   -2", "'a' has a negative upper bound and no lower one"),
        ("m.mps", " UP BND", " SC BND", "line 27: semicontinuous"),
        ("m.mps", " MI BND       b", " LO BND count 1", "a bound of 'count' is given twice"),
        ("m.mps", "    RHS       most", "    OTHER     most", "a second set, 'OTHER'"),
        ("m.mps", "QCMATRIX most", "SOS", "SOS constraints are not supported"),
        ("m.mps", "QCMATRIX most", "INDICATORS", "indicator constraints are not supported"),
        ("m.mps", "QUADOBJ", "QMATRIX", "QMATRIX is not symmetric"),
        ("m.mps", "a   a   4", "b   a   3", "in both triangles"),
        ("m.mps", " G  least", " G  at least", "does a name hold a blank"),
        ("m.mps", "ENDATA", "ENDATA\nQUADOBJ", "'QUADOBJ' stands after ENDATA"),
        ("m.mps", "gain   2.", "gain   nan", "'nan' is not a number"),
        ("m.lp", "3 e1", "3e1y", "line 3: solvers read '3e1y' in different ways"),
        ("m.lp", "mix: e1", "mix: 2 + e1", "a constant stands on the left"),
        ("m.lp", "] / 2", "]", "/ 2 after the objective's square brackets"),
        ("m.lp", "] =<", "] / 2 =<", "found '/'"),
        ("m.lp", "=< 4", "=< 4 n", "the right side is one number"),
        ("m.lp", "mix: e1", "mix: on = 1 -> e1", "indicator constraints"),
        ("m.lp", "mix: e1", "mix: e1 * n", "must stand in square brackets"),
        ("m.lp", "semi", "semi\n n", "semicontinuous variables are not supported"),
        ("m.lp", "semi", "SOS\n s: S1:: n:1 e1:2", "SOS constraints are not supported"),
        ("m.lp", "on = 1", "on <= 5", "the binary 'on' has a bound outside"),
        ("m.lp", "on = 1\nGenerals", "on + 1", "found '\\+'"),
        ("m.lp", "on = 1\nGenerals\n", "bin <= 4\nGenerals\n bin\n", "'bin' is both a variable and a heading"),
        ("m.lp", "Generals\n n", "Binaries\n on\nInt\n n", "solvers read 'Int' in different ways"),
        ("m.lp", "Generals\n n", "Binaries\n on\n Generals n", "solvers read 'Generals' in different ways"),
        ("m.lp", "Generals\n n", "Generals\n n\n semis e1", "solvers read 'semis' in different ways"),
        ("m.nl", "o15", "o52", "line 17: the operator acosh is not supported"),
        ("m.nl", "C0", "F0 1 -1 gamma\nC0", "the external function 'gamma'"),
        ("m.nl", "C0", "S0 1 sosno\n0 1\nC0", "SOS constraints"),
        ("m.nl", " 1 1\n", " 1 1 1 0\n", "complementarity"),
        ("m.nl", "v4", "v5", "there is no variable 5"),
    ],
)
def test_what_is_refused(write, name, old, new, message):
    text = FILES[name][0].decode()
    assert old in text
    with pytest.raises(InputError, match=message):
        Problem.load(write(name, text.replace(old, new, 1)))


def test_the_users_names_are_kept(cli, write):
    write("m.nl", NL.replace("o54", "o12"))
    write("m.col", "flow['sour crude', 1]\n2nd\nx\nx[1]\n")
    write("m.row", "room [a]\ngoal\n")
    problem = Problem.load("m.nl")
    assert problem.instance().names == ("flow['sour crude', 1]", "2nd", "x", "x[1]")
    assert problem.instance().sources[0] == "room [a]"
    assert cli("convert", "m.nl", "-o", "m.col").code == 2
    assert meaning(Problem.load(write("m.toml", problem.to_toml()))) == meaning(problem)
    write("m.col", "x\n")
    assert "has 1 names where the model needs 4" in cli("solve", "m.nl").err


def test_a_certificate_is_about_the_file_and_about_its_conversion(write):
    path = write("m.lp", "max\n 2 f[a,b-c] + y(1)\nst\n f[a,b-c] + y(1) <= 0.30000000000000001\nend\n")
    result = solve(path)
    assert result.variables == ("f[a,b-c]", "y(1)") and result.upper_bound == Fraction(3, 5)
    assert verify(result.certificate.to_json(), path)
    assert verify(result.certificate.to_json(), write("m.toml", Problem.load(path).to_toml()))


def test_only_gurobi_has_signs_in_its_names(write):
    model = "Minimize\n  3 jet-A + x:1\nSubject To\n need-1: jet-A >= 2\nEnd\n"
    gurobis = Problem.load(write("m.lp", "\\ LP format - for model browsing. Use MPS format.\n" + model))
    assert gurobis.instance().names == ("jet-A", "x:1") and gurobis.instance().sources[0] == "need-1"
    plain = model.replace(":1", "").replace("need-1", "need")
    assert Problem.load(write("m.lp", plain)).instance().names == ("jet", "A", "x")


def test_the_sense_in_pulps_comment_is_obeyed(write):
    assert Problem.load(write("m.mps", "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", ""))).maximizes


def test_a_tree_may_be_deeper_than_python_recurses(write):
    deep = NL.replace("o15\nv4\n", "o0\n" * 3000 + "v0\n" * 3001)
    assert Problem.load(write("m.nl", deep)).instance().program.inequalities[0][0,] == 3001


def test_an_infinite_number_in_a_binary_tree_is_refused(write):
    with pytest.raises(InputError, match="not a finite number"):
        Problem.load(write("m.nl", binary_nl("<").replace(struct.pack("<d", 0.1), struct.pack("<d", math.inf))))
