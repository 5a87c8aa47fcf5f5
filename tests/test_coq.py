"""The Coq export of version 2 and of liftings. test_exports.py has that of version 1."""

import math
import random
import re
import subprocess
from fractions import Fraction

import pytest
from conftest import needs

from polycert import InputError, verify
from polycert.certificate.arithmetic import Box, Budget, narrow
from polycert.certificate.contents import UNIT, Block, Definition, Leaf, Side, Split
from polycert.certificate.lifting import enclosure, lifted, linear_box
from polycert.certificate.reader import read
from polycert.certificate.writer import to_data
from polycert.export.coq import coq


def poly(text):
    """From terms such as '2 x*y, -1/2 1'."""
    return dict(reversed(term.split()) for term in text.split(",") if term)


def data(variables, objective, bound, proof, inequalities=(), equalities=(), **more):
    return {
        "format": "polycert-certificate",
        "version": 2,
        "variables": variables.split(),
        "objective": poly(objective),
        "inequalities": list(map(poly, inequalities)),
        "equalities": list(map(poly, equalities)),
        "bound": bound,
        "order": 2,
        "epsilon": "0",
        "norm_degree": 2,
        "proof": proof,
    } | more


def square(weight, text, *factors):
    return {"constraints": list(factors), "squares": [{"weight": weight, "polynomial": poly(text)}]}


def with_lifting(plain, *definitions, slack=0):
    """Defines the last variables as (function, arguments[, root]), each with the verifier's bounds and some slack."""
    claim, exact = read(plain), Budget()
    size, found = len(claim.variables) - len(definitions), []
    ends = linear_box(claim.inequalities, claim.equalities, size, exact)
    for function, texts, *root in definitions:
        arguments = read(plain | {"inequalities": list(map(poly, texts)), "strict": []}).inequalities
        definition = Definition(function, tuple(arguments), *root)
        low, high = enclosure(definition, Box(ends, exact))
        if root:  # those are its argument's
            low = Fraction(math.floor(100 * low ** (1 / root[0])), 100)
            high = None if high is None else Fraction(math.ceil(100 * high ** (1 / root[0])), 100)
        ends.append((None if low is None else low - slack, None if high is None else high + slack))
        found.append(definition._replace(bounds=ends[-1]))
    added = lifted(found, size, exact)
    return to_data(
        claim._replace(
            inequalities=claim.inequalities + added.inequalities,
            equalities=claim.equalities + added.equalities,
            strict=claim.strict | {len(claim.inequalities) + i for i in added.strict},
            lifting=tuple(found),
        )
    )


def every_function(slack):
    """Each function on arguments of each sign, under bounds that pass through two linear constraints."""
    arguments = ["1 x", "-1 x", "1 y, -1 1", "1 z", "-1 z", "1 x*y, -7/2 1", "1 w", "2 x"]
    definitions = [(f, [a]) for f in ("abs", "inverse", "step") for a in arguments]
    definitions += [("root", [a], k) for a in arguments for k in (2, 3)] + [("root", ["2 1"], 2), ("inverse", ["-3 1"])]
    definitions += [(f, pair) for f in ("max", "min") for pair in zip(arguments, arguments[1:] + [""], strict=True)]
    names = " ".join(f"t{i}" for i in range(len(definitions)))
    constraints = ["2 x, -1 1", "1 y", "3 1, -1 x, -1 y"], ["1 z, -2 y"]
    return with_lifting(data(f"x y z w {names}", "-1 t0", "-4", [{}], *constraints), *definitions, slack=slack)


CERTIFICATES = {
    "whole": data(
        "k",
        "1 k^2, -1 k",
        "0",
        [{"whole_split": poly("1 k, -1 1")}, {"sos": [["1", 0, 0], ["1", 0]]}, {"sos": [["1", 0, 0]]}],
        integers=["k"],
    ),
    "strict": data(
        "Z IZR",
        "",
        "1",
        [{"empty": [0, 2], "sos": [["1/6", 1]], "ideal": {"0": poly("-1/3 1")}}],
        ["1/2 Z", "-1 Z*IZR, 2 Z^2", "1/3 IZR"],
        ["1 Z^2"],
        strict=[0, 2],
    ),
    "sides": data(
        "x y",
        "1 x^2*y, 1 x^2, 1/3 y^3",
        "-1/3",
        [
            {"split": poly("2 x, -7 1")},
            {"sos": [["1", ">x^2", ">y"], ["1", "<x"]]},  # the ends of x cross
            {"split": poly("1/2 x*y, 1/2 1")},
            {"sos": [["1", ">x^2", ">y"]]},
            {"split": poly("1 x*y, 1 1")},
            {"empty": [5], "sos": [["1/2", 6]]},
            {"sos": [square("1", "1 x", 2)]},
        ],
        ["1 x, 2 1", "3 1, -1 x", "1 y, 1 1", "1/2 1, -1 y"],
    ),
    "perturbed": data(
        "x",
        "-1/3 x, 1/5 1",
        "1/5",
        [
            {"split": poly("1 x")},
            {"perturbation": poly("-1/3 x")},
            {"perturbation": poly("1/7 x"), "denominator": [square("1/2", "1 x")]},
        ],
        epsilon="1/3",
    ),
    "ball": with_lifting(
        data(
            "x y t",
            "-3/10 x, -3/5 y, -4/15 t",
            "0",
            [{"perturbation": {"0": "-3/5", "2": "-4/5"}}],
            epsilon="1",
            ball=[poly("1/2 x, 1 y"), {}, poly("1/3 t")],
        ),
        ("abs", ["1 x"]),
    ),
    "nested": with_lifting(
        data(
            "x Rabs r s t u",
            "1 u, 1 s^2, -1 s",
            "1/3",
            [{"whole_split": poly("1 s, -1 1")}, {}, {}],
            ["1 x", "3 1, -1 x, -1 Rabs", "1 Rabs, 1 1"],
            integers=["s"],
        ),
        ("root", ["1 x"], 2),
        ("step", ["1 x, -1 Rabs"]),
        ("max", ["1 r", "1 s"]),
        ("inverse", ["1 t, 1/2 1"]),
    ),
    "no point in the box": with_lifting(
        data("x y t", "1 t", "0", [{}], ["1 x", "1 y", "-1 1, -1 x, -1 y"]), ("abs", ["1 x"])
    ),
    "no variables": with_lifting(data("t", "1 t", "7/5", [{}]), ("root", ["2 1"], 2)),
    "undefined": with_lifting(data("x t", "1 x", "5", [{}]), ("inverse", [""]))
    | {"proof": [{"empty": [], "ideal": {"0": poly("1 1")}}]},  # its equality is -1 = 0
    "version 1": {
        key: value
        for key, value in with_lifting(data("x t", "1 t, -1/2 x", "0", [{}]), ("abs", ["1 x"])).items()
        if key != "proof"
    }
    | {
        "version": 1,
        "sos": [square("1/4", "1 1", 0), square("1/4", "1 1", 0), square("1/2", "1 1", 2)],
        "denominator": [],
        "ideal": [{}],
        "perturbation": {},
    },
    "every function": every_function(0),
    "loose bounds": every_function(Fraction(1, 3)),
}
SLOW = {"loose bounds", "no point in the box", "no variables", "undefined", "version 1"}


def checked(folder, text):
    (folder / "proof.v").write_text(text, "utf-8")
    return subprocess.run(["coqc", "proof.v"], cwd=folder, capture_output=True, text=True, timeout=900)


def accept(folder, certificate):
    text = verify(certificate).coq()
    (name,) = re.findall(r"^Theorem (bound|empty) ", text, re.MULTILINE)
    done = checked(folder, f"{text}Print Assumptions {name}.\n")
    assert done.returncode == 0 and not done.stderr, done.stderr[-1500:]
    axioms = {line.split(".")[0] for line in done.stdout.splitlines()[1:] if not line.startswith(" ")}
    assert axioms <= {"ClassicalDedekindReals", "FunctionalExtensionality"} and "Admitted" not in text


def theorem(name):
    text = verify(CERTIFICATES[name]).coq()
    return " ".join(text[text.rindex("Theorem ") : text.rindex("Proof.")].split())


@needs("coqc")
@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.slow) if n in SLOW else n for n in CERTIFICATES])
@pytest.mark.slow
def test_coq_accepts_the_theorem_with_only_the_axioms_of_the_reals(tmp_path, name):
    accept(tmp_path, CERTIFICATES[name])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("whole", "bound : forall k : R, (exists j : Z, k = IZR j) -> k ^ 2 - k >= 0."),
        (
            "strict",
            "empty : forall Z' IZR' : R, 1 / 2 * Z' > 0 -> 2 * Z' ^ 2 - Z' * IZR' >= 0 -> 1 / 3 * IZR' > 0 -> "
            "Z' ^ 2 = 0 -> False.",
        ),
        (
            "ball",
            "bound : forall x y : R, let t := Rabs x in "
            "- 3 / 10 * x - 3 / 5 * y - 4 / 15 * t + 1 * sqrt ((1 / 2 * x + y) ^ 2 + 0 ^ 2 + (1 / 3 * t) ^ 2) >= 0.",
        ),
        (
            "nested",
            "bound : forall x Rabs' : R, let r := sqrt x in let s := if Rle_dec 0 (x - Rabs') then 1 else 0 in "
            "let t := Rmax r s in let u := / (t + 1 / 2) in x >= 0 -> - x - Rabs' + 3 >= 0 -> Rabs' + 1 >= 0 -> "
            "x >= 0 -> t + 1 / 2 <> 0 -> s ^ 2 - s + u >= 1 / 3.",
        ),
        ("no variables", "bound : let t := sqrt 2 in t >= 7 / 5."),
        ("undefined", "bound : forall x : R, let t := / 0 in 0 <> 0 -> x >= 5."),
    ],
)
def test_the_theorem_is_about_the_users_set(name, expected):
    assert theorem(name) == f"Theorem {expected}"


def raised(claim):
    return claim._replace(bound=claim.bound + Fraction(1, 10**9))


def with_a_false_lifted_bound(claim):
    definition = claim.lifting[-1]
    changed = definition._replace(bounds=(definition.bounds[0] + Fraction(1, 10**9), definition.bounds[1]))
    return claim._replace(lifting=(*claim.lifting[:-1], changed))


@needs("coqc")
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("sides", raised),
        ("whole", lambda claim: claim._replace(integers=frozenset())),
        pytest.param("whole", lambda claim: claim._replace(cases=claim.cases[:-1]), marks=pytest.mark.slow),
        pytest.param("ball", lambda claim: claim._replace(epsilon=Fraction(999, 1000)), marks=pytest.mark.slow),
        pytest.param("nested", with_a_false_lifted_bound, marks=pytest.mark.slow),
    ],
    ids=["raised bound", "not whole", "missing case", "smaller ball", "false lifted bound"],
)
@pytest.mark.slow
def test_the_checker_refuses_a_false_certificate(tmp_path, name, change):
    done = checked(tmp_path, coq(change(verify(CERTIFICATES[name]).claim)))
    assert done.returncode != 0 and '"true = true"' in done.stderr


@needs("coqc")
@pytest.mark.parametrize(
    ("name", "stated", "restated"),
    [
        pytest.param("sides", ">= -1 / 3.", ">= -1 / 4.", marks=pytest.mark.slow),
        ("sides", "y + 1 >= 0 ->", "0 >= 0 ->"),
        pytest.param("strict", "Z' > 0 ->", "Z' >= 0 ->", marks=pytest.mark.slow),
        pytest.param("whole", "(exists j : Z, k = IZR j) ->", "True ->", marks=pytest.mark.slow),
        pytest.param("nested", "t + 1 / 2 <> 0 ->", "True ->", marks=pytest.mark.slow),
        pytest.param("nested", "Rmax", "Rmin", marks=pytest.mark.slow),
    ],
)
def test_the_proof_does_not_fit_a_stronger_theorem(tmp_path, name, stated, restated):
    head, word, tail = verify(CERTIFICATES[name]).coq().rpartition("Theorem ")
    assert stated in tail
    done = checked(tmp_path, head + word + tail.replace(stated, restated, 1))
    assert done.returncode != 0 and int(re.search(r"line (\d+)", done.stderr)[1]) > head.count("\n")


@pytest.mark.parametrize(
    ("coefficient", "bound", "weight"),
    [("1", "-" + "7" * 5_000, "0"), ("7" * 3_000, "-1/1" + "0" * 3_000, "0"), ("1", "0", "1/" + "7" * 40_000)],
    ids=["stated", "cleared of denominators", "in the proof"],
)
def test_a_number_too_long_for_coq_is_refused(coefficient, bound, weight):
    with pytest.raises(InputError, match="limit of .* bits"):
        verify(data("x", f"{coefficient} x^2", bound, [{"sos": [square(weight, "1 x")]}])).coq()


def random_tree(leaves, products, seed=0):
    """Random products in random boxes, with the greatest bound that the verifier's intervals allow."""
    rng, exact, names = random.Random(seed), Budget(), list("abcde")
    monomials = [tuple(sorted(rng.choices(range(5), k=rng.randint(1, 5)))) for _ in range(30)]
    claim = read(data(" ".join(names), "", "0", [{}], [f"{s} {x}, 3/2 1" for x in names for s in (1, -1)]))
    claim = claim._replace(objective={m: Fraction(rng.randint(1, 99), rng.choice([-7, 10])) for m in monomials})
    written, bounds = [], []

    def grow(count, inequalities):
        ends = [(None, None)] * 5
        for g in inequalities:
            narrow(ends, g)
        if count > 1:
            low, high = ends[i := rng.randrange(5)]
            split = Split({(i,): Fraction(1), (): -low - (high - low) * Fraction(rng.choice([3, 5]), 8)})
            written.append(split)
            grow(count // 2, [*inequalities, split.side(True)])
            grow(count - count // 2, [*inequalities, split.side(False)])
            return
        box, rest, blocks = Box(ends, exact), dict(claim.objective), []
        for _ in range(products):
            weight, m = Fraction(rng.getrandbits(40), 2**50), rng.choice(monomials)[:2]
            used = rng.choices(range(len(inequalities)), k=2)
            term = exact.multiply({(): weight}, exact.add({m: Fraction(1)}, {(): -box.monomial(m)[0]}))
            for i in used:
                term = exact.multiply(term, inequalities[i])
            exact.subtract(rest, term)
            blocks.append(Block((*used, Side(m, False)), [(weight, UNIT)]))
        written.append(Leaf(blocks, {}, [], {}))
        bounds.append(box.least(rest))

    grow(leaves, claim.inequalities)
    return to_data(claim._replace(cases=tuple(written), bound=min(bounds)))


@needs("coqc")
@pytest.mark.slow
@pytest.mark.parametrize(("leaves", "products"), [(1, 0), (8, 5), (300, 100)])
def test_coqs_intervals_are_as_tight_as_the_verifiers(tmp_path, leaves, products):
    accept(tmp_path, random_tree(leaves, products))
