"""The real verifier and one that follows docs/certificates.md must judge every certificate alike."""

import copy
import json
import random
import re
from fractions import Fraction

import pytest
from conftest import FIXTURES, ROOT
from second_verifier import Certificate, holds

import polycert

TRUE = {path.stem: json.loads(path.read_text()) for path in sorted(FIXTURES.glob("*-v[123].json"))}
PAGE = (ROOT / "docs" / "certificates.md").read_text(encoding="utf-8")
GONE = object()


def accepted(data):
    try:
        polycert.verify(data)
    except polycert.CertificateError:
        return False
    return True


def edited(data, changes):
    """A copy with a value, or GONE, at each path. A path may be dotted; the index after a list's last appends."""
    data = copy.deepcopy(data)
    for path, value in changes.items():
        *steps, last = path.split(".") if isinstance(path, str) else path
        parent = data
        for step in steps:
            parent = parent[int(step) if isinstance(parent, list) else step]
        if isinstance(parent, list):
            parent[int(last) : int(last) + 1] = [] if value is GONE else [value]
        elif value is GONE:
            del parent[last]
        else:
            parent[last] = value
    return data


@pytest.mark.parametrize("name", TRUE)
def test_both_accept_the_fixtures(name):
    assert holds(TRUE[name])
    assert accepted(TRUE[name])


def test_both_accept_the_examples_of_the_page():
    examples = [json.loads(text) for text in re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)]
    assert examples
    assert all(holds(data) and accepted(data) for data in examples)


# As far as possible, each of these breaks one rule and keeps all the others.
REFUSED = {
    "nested-splits-v2": {
        "a missing leaf": {"proof.6": GONE},
        "an extra leaf": {"proof.7": {"sos": [["1", 2, 2], ["1", 1]]}},
        "no tree": {"proof": []},
        "a split with a second key": {"proof.1.sos": []},
        "an unknown key in a leaf": {"proof.2.note": "x"},
        "an inequality of a deeper case": {"proof.2.sos.3": ["0", 4]},
        "a negative index": {"proof.2.sos.3": ["0", -1]},
        "a boolean index": {"proof.3.sos.2.1": True},
        "a negative weight": {"proof.2.sos.3": ["-1"]},
        "a higher bound": {"bound": "1/1000000"},
        "a fractional witness": {"witness.point.n": "1/2"},
        "an infeasible witness": {"witness.point.y": "-1"},
    },
    "no-whole-half-v2": {
        "a gap between the two sides": {"proof.0": {"split": {"n": "1", "1": "-1"}}},
        "a whole split on a real variable": {"integers": []},
        "a whole split with a fractional constant": {"equalities.0": {"n": "2"}, "proof.0.whole_split.1": "-1/2"},
        "a whole split with a fractional coefficient": {
            "equalities.0": {"n": "1", "1": "-1"},
            "proof.0.whole_split.n": "1/2",
        },
        "an index with a leading zero": {"proof.1.ideal": {"00": {"1": "-1"}}},
        "a multiple of no equality": {"proof.1.ideal.1": {}},
        "an empty leaf with a denominator": {"proof.1.denominator": []},
        "an empty leaf with a perturbation": {"proof.1.perturbation": {}},
        "the side of a whole split as strict": {
            "proof.2": {"empty": [0], "sos": [["1", 0]], "ideal": {"0": {"1": "1"}}}
        },
    },
    "strict-product-v2": {
        "a non-strict index under empty": {"strict": [0]},
        "a product left out": {"proof.0.empty": []},
        "a strict index of no inequality": {"strict.2": 3},
    },
    "strict-case-v2": {
        "the first side of a split as strict": {
            "proof": [{"split": {"x": "-1"}}, {"empty": [2, 2, 2], "sos": [["1", 0]]}, {}]
        },
        "the leaves in the other order": {"proof.1": {"empty": [2, 2, 2], "sos": [["1", 0]]}, "proof.2": {}},
        "a witness on a strict boundary": {"witness": {"point": {"x": "1"}, "upper_bound": "1"}},
    },
    "interval-factors-v2": {
        "a factor without an upper end": {"proof.0.sos.3": ["0", "<z"]},
        "a factor without a lower end": {"proof.0.sos.3": ["0", ">z*w"]},
        "a misspelt factor": {"proof.0.sos.3": ["0", ">y*x"]},
        "a remainder that falls without end": {"objective.z": "-1/1000"},
        "an odd power that falls without end": {"objective.z*w^3": "1"},
        "a wider box": {"inequalities.3.1": "201/100"},
        "a box from a nonlinear inequality": {"inequalities.4": {"z^2": "1", "1": "-1"}},
        "a box from an equality": {"inequalities.4": {}, "equalities.0": {"z": "1", "1": "-1"}},
    },
    "denominator-v2": {
        "no denominator": {"proof.0.denominator": GONE},
        "a negative denominator": {"proof.0": {"denominator": [["-1"]]}},
        "a negative order": {"order": -1},
    },
    "round-ball-v2": {
        "a long perturbation": {"epsilon": "499/100"},
        "a perturbation of high degree": {"norm_degree": 0},
        "a negative epsilon": {"epsilon": "-5"},
        "an upper bound without room for the norm": {"witness.upper_bound": "8"},
        "an upper bound below the objective": {"witness.upper_bound": "-100"},
    },
    "shaped-ball-v2": {
        "a long perturbation": {"epsilon": "499/100"},
        "a perturbation of no polynomial": {"proof.0.perturbation.2": "0"},
        "a polynomial as the perturbation": {"proof.0.perturbation": {"x": "3", "y": "4"}},
        "an upper bound without room for the norm": {"ball.2": {"1": "1"}},
    },
    "box-multiples-v2": {
        "a box that does not contract": {"box_witness.inverse.0.0": "7/10"},
        "a map that moves nothing": {"box_witness.inverse": [{}, {}]},
        "a box beside the zero": {"box_witness.box.x.0": "283/200"},
        "crossed ends": {"box_witness.box.y": ["18/25", "7/10"]},
        "too many polynomials": {"box_witness.system.2": {}},
        "too few rows": {"box_witness.inverse.1": GONE},
        "an equality without its multiple": {"box_witness.multiples.4": GONE},
        "an active inequality without its multiple": {"box_witness.multiples.2": GONE},
        "an equality with a positive rest": {"equalities.1.1": "1"},
        "an active strict inequality": {"strict": [0, 2]},
        "a free integer": {"integers": ["n", "y"]},
        "a low upper bound": {"box_witness.upper_bound": "2016/1000"},
    },
    "box-shaped-ball-v2": {"an upper bound without room for the norm": {"box_witness.upper_bound": "344/100"}},
    "box-round-ball-v1": {
        "an upper bound without room for the norm": {"box_witness.upper_bound": "275/100"},
        "an inequality that fails in the box": {"inequalities.0.1": "-7/5"},
        "a remainder in version 1": {"bound": "1"},
    },
    "lifted-functions-v2": {
        "another function": {"lifting.3.function": "min"},
        "an unknown function": {"lifting.0.function": "log"},
        "another argument": {"lifting.0.arguments.0.x": "2"},
        "another root": {"lifting.1.root": 3},
        "another variable": {"lifting.0.variable": "r"},
        "a bound that is not among the inequalities": {"lifting.0.bounds.1": None},
        "an inverse's bound that does not follow": {"lifting.0.bounds.1": "1/2", "inequalities.5.1": "1/2"},
        "a root's bound that does not follow": {"lifting.1.bounds.0": "3/2", "inequalities.7.1": "-3/2"},
        "an abs's bound that does not follow": {"lifting.2.bounds.0": "1", "inequalities.11.1": "-1"},
        "a max's bound that does not follow": {"lifting.3.bounds.0": "2", "inequalities.15.1": "-2"},
        "a min's bound that does not follow": {"lifting.4.bounds.1": "1", "inequalities.20.1": "1"},
        "a step's bound that does not follow": {"lifting.5.bounds.1": "1/2", "inequalities.24.1": "1/2"},
        "a whole root": {"integers": ["r", "s"]},
        "a strict definition": {"strict": [6, 21]},
        "a witness with a step that is not strict": {"strict": []},
        "an inequality after the definitions": {"inequalities.25": {"x": "1"}},
    },
    "lifted-linear-v2": {
        "a bound that needs a lost inequality": {"inequalities.1": {}},
        "a bound that needs a lost equality": {"equalities.0": {}},
    },
    "lifted-nested-v1": {
        "a null lifting": {"lifting": None},
        "a round ball over lifted variables": {"epsilon": "1"},
        "a definition left out": {"lifting.1": GONE},
        "an argument that is not yet defined": {
            "lifting.1.arguments.0": {"s": "1"},
            "equalities.1": {"r^3": "1", "s": "-1"},
        },
        "a block above the order": {"order": 0},
        "a factor of version 2": {"sos.0.constraints.0": ">r"},
        "a short block": {"sos.0": ["1", 2]},
    },
}


@pytest.mark.parametrize(("name", "fault"), [(name, fault) for name in REFUSED for fault in REFUSED[name]])
def test_both_refuse(name, fault):
    data = edited(TRUE[name], REFUSED[name][fault])
    assert not holds(data)
    assert not accepted(data)


def poly(text):
    """From terms such as '2 x*y, -1/2 1'."""
    return dict(reversed(term.split()) for term in text.split(",") if term)


def lifted(inequalities, *definitions, equalities=()):
    """A certificate of 0 >= 0 in x and y, so that only its definitions of t0, t1, ... can be wrong.

    Each is (function, arguments, lower, upper), and a root is a square root. The constraints are those of rule L2.
    """
    names = [f"t{i}" for i in range(len(definitions))]
    data = edited(TRUE["lifted-linear-v2"], {"witness": None, "objective": {}, "bound": "0", "lifting": []})
    data |= {"variables": ["x", "y", *names], "inequalities": list(map(poly, inequalities))}
    data["equalities"] = list(map(poly, equalities))
    reader = Certificate(data)

    def spelt(p):
        powers = ([name + f"^{e}" * (e > 1) for name, e in zip(reader.names, m, strict=True) if e] for m in p)
        return {"*".join(factors) or "1": str(c) for factors, c in zip(powers, p.values(), strict=True)}

    for i, (function, arguments, *bounds) in enumerate(definitions):
        entry = {"variable": names[i], "function": function, "arguments": list(map(poly, arguments)), "bounds": bounds}
        data["lifting"].append(entry | ({"root": 2} if function == "root" else {}))
        sides, equality, _, _ = reader.definition(2 + i, data["lifting"][-1])
        data["inequalities"] += map(spelt, sides)
        data["equalities"].append(spelt(equality))
    return data


def between(low, high):
    return [f"1 x, {-low} 1", f"-1 x, {high} 1"]


def ascent(inequalities, lower, equalities=()):
    """States max(x, 0) >= `lower`, from x >= 0 and constraints that raise the lower ends of x and y in turn."""
    return lifted(["1 x", *inequalities], ("max", ["1 x", ""], lower, None), equalities=equalities)


def step_after(function, lower):
    """States that the step of a lifted variable is 1, which follows only if the variable's interval is >= 0."""
    return lifted([], (function, ["1 x"], lower, None), ("step", ["1 t0"], "1", None))


# Each round of L5 raises the lower end of x by 2. The first round is lost if RAISES_X comes before RAISES_Y.
RAISES_Y, RAISES_X = "1 y, -1 x, -1 1", "1 x, -1 y, -1 1"
VERSION_1, NESTED, HALF = TRUE["certificate-v1"], TRUE["nested-splits-v2"], TRUE["no-whole-half-v2"]
NO_SQUARES = {"constraints": [1, 1, 1], "squares": []}
NO_WEIGHT = {"weight": "0", "polynomial": {"x^9": "1"}}

# Where a checker could go either way, but for the page: whether the certificate holds, and the certificate.
EDGES = {
    "F2 unreduced, with leading zeros": (True, edited(VERSION_1, {"bound": "02/002"})),
    "F2 a signed denominator": (False, edited(VERSION_1, {"bound": "-1/-1"})),
    "F3 a repeated name of an integer": (True, edited(NESTED, {"integers": ["n", "n"]})),
    "F5 the highest degree": (True, edited(VERSION_1, {"objective.x^999*y": "0"})),
    "F5 a higher degree, even with 0": (False, edited(VERSION_1, {"objective.x^1000*y": "0"})),
    "F6 a misspelt term with 0": (False, edited(VERSION_1, {"objective.y*x": "0"})),
    "F6 0 has no degree in a perturbation": (True, edited(VERSION_1, {"perturbation.x^9": "0"})),
    "F6 0 has no degree in a square": (True, edited(VERSION_1, {"sos.0.squares.0.polynomial.x^9": "0"})),
    "F6 0 times a real in a whole split": (
        True,
        edited(TRUE["no-whole-half-v2"], {"variables.1": "y", "proof.0.whole_split.y": "0"}),
    ),
    "F6 0 keeps an inequality linear": (True, lifted(["1 x, 0 x*y, -1 1"], ("abs", ["1 x"], "1", None))),
    "F6 0 times a later variable": (True, lifted([], ("abs", ["1 x, 0 t0"], None, None))),
    "F7 strange keys": (True, edited(VERSION_1, {"sos.0.note": None, "witness.note": 1.5})),
    "F7 the other version's keys": (True, edited(VERSION_1, {"proof": 1, "strict": [9], "ball": None})),
    "F7 a null ball": (False, edited(NESTED, {"ball": None})),
    "F7 an empty witness": (False, edited(NESTED, {"witness": {}})),
    "F7 notes that are no object": (True, edited(NESTED, {"about": [1]})),
    "P1 a norm of too high a degree": (False, edited(NESTED, {"norm_degree": 1001, "witness": None})),
    "P3 no squares, above the order": (False, edited(VERSION_1, {"sos.9": NO_SQUARES})),
    "P3 the same in the denominator": (True, edited(VERSION_1, {"denominator.9": NO_SQUARES})),
    "P3 weight 0, above the order": (False, edited(VERSION_1, {"sos.0.squares.9": NO_WEIGHT})),
    "T4 the distance of 1 from itself": (True, edited(NESTED, {"proof.2.sos.3": ["5", ">1"]})),
    "L1 an index beside another function": (False, edited(TRUE["lifted-linear-v2"], {"lifting.0.root": 2})),
    "L5 three rounds": (True, ascent([RAISES_Y, RAISES_X], "6")),
    "L5 not four rounds": (False, ascent([RAISES_Y, RAISES_X], "7")),
    "L5 ties keep their order": (False, ascent([RAISES_X, RAISES_Y], "5")),
    "L5 two rounds are then left": (True, ascent([RAISES_X, RAISES_Y], "4")),
    "L5 a constant is a term": (True, ascent([RAISES_X, "1 y, -1 x"], "3")),
    "L5 a constant 0 is no term": (True, ascent([RAISES_X, "1 y, -1 x, 0 1"], "3")),
    "L5 inequalities before equalities": (False, ascent([RAISES_X], "5", [RAISES_Y])),
    "L5 an equality before a negated one": (True, ascent([], "6", ["-1 x, 1 y, 1 1", RAISES_Y])),
    "L6 1/a from 0 has a lower end": (True, lifted(between(0, 2), ("inverse", ["1 x"], "1/2", None))),
    "L6 1/a from 0 has no upper end": (False, lifted(between(0, 2), ("inverse", ["1 x"], None, "1000"))),
    "L6 1/a up to 0 has an upper end": (True, lifted(between(-2, 0), ("inverse", ["1 x"], None, "-1/2"))),
    "L6 1/a up to 0 has no lower end": (False, lifted(between(-2, 0), ("inverse", ["1 x"], "-1000", None))),
    "L6 1/a at 0 alone has no lower end": (False, lifted(between(0, 0), ("inverse", ["1 x"], "0", None))),
    "L6 1/a at 0 alone has no upper end": (False, lifted(between(0, 0), ("inverse", ["1 x"], None, "0"))),
    "L6 1/a nears 0": (True, lifted(["1 x"], ("inverse", ["1 x"], "0", None))),
    "L6 abs on crossed ends reaches 0": (False, lifted(between(1, -1), ("abs", ["1 x"], None, "-1"))),
    "L6 a root's missing lower bound is 0": (True, step_after("root", None)),
    "L6 a root's negative lower bound stays": (False, step_after("root", "-1")),
    "L6 other missing bounds stay missing": (False, step_after("abs", None)),
    "L7 a root's exact bounds": (True, lifted(between(4, 9), ("root", ["1 x"], "2", "3"))),
    "L7 a root's negative lower bound": (True, lifted(between(4, 9), ("root", ["1 x"], "-5", None))),
    "L7 a root's negative upper bound": (False, lifted(between(-9, -4), ("root", ["1 x"], None, "-5"))),
    "L7 a root that is nowhere defined": (True, lifted(between(-9, -4), ("root", ["1 x"], "0", "0"))),
}


@pytest.mark.parametrize("edge", EDGES)
def test_both_follow_the_page_at_the_edges_of_its_rules(edge):
    expected, data = EDGES[edge]
    assert (holds(data), accepted(data)) == (expected, expected)


def test_they_agree_on_random_liftings():
    rng, verdicts = random.Random(0), []

    def linear(names):
        return ", ".join(f"{rng.randint(-2, 2)} {m}" for m in rng.sample([*names, "1"], rng.randint(1, 3)))

    def definition(names):
        function = rng.choice(["inverse", "root", "abs", "min", "max", "step"])
        arguments = [linear(names) for _ in range(2 if function in ("min", "max") else 1)]
        return function, arguments, *(rng.choice([None, None, str(rng.randint(-2, 2))]) for _ in range(2))

    for _ in range(120):
        first, second = definition("xy"), definition(["x", "t0"])
        data = lifted([linear("xy") for _ in range(5)], first, second, equalities=[linear("xy")] * rng.randint(0, 1))
        verdicts.append(accepted(data))
        assert holds(data) == verdicts[-1], data
    assert 20 < sum(verdicts) < 100


def test_the_verifier_cites_each_rule_of_the_page_and_no_other():
    rules = set(re.findall(r"^\*\*([A-Z][0-9])\. ", PAGE, re.MULTILINE))
    modules = (ROOT / "polycert" / "certificate").glob("[a-z]*.py")  # __init__.py only lists the rules
    cited = {rule for path in modules for rule in re.findall(r"\b[FPITWLEM][0-9]\b", path.read_text("utf-8"))}
    assert rules and cited == rules


def test_the_page_names_every_note_that_is_written(write):
    write("d.csv", "a,w\n1,1\n#2,1\n,1\n3,2\n")
    model = 'variables = ["x[1..2]"]\nmaximize = "-(x[1] - exp(a))^2 - x[2]^2"\n'
    sampled = write("p.toml", model + '[samples]\nfile = "d.csv"\nweights = "w"\nmissing = "drop"')
    drawn = polycert.Problem(["x"], "(x - a)^2", random={"a": "Normal(0, 1)"}, size=5)
    floored = polycert.Problem(["x"], "floor(x)", ["0 <= x <= 2"])
    certificates = [polycert.solve(problem, epsilon=0).certificate for problem in (sampled, drawn, floored)]
    claim = polycert.prove("x^2 >= 0")
    keys = {key for certificate in (*certificates, claim) for key in certificate.about} | set(claim.about["claim"])
    assert keys >= {"labels", "seed", "weights", "rows_dropped", "rows_commented_out", "sense", "helper_variables"}
    assert [key for key in sorted(keys) if f"`{key}`" not in PAGE] == []


def places(value, path=()):
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, entry in entries:
        yield (*path, key), entry
        yield from places(entry, (*path, key))


def mutation(rng, path, value):
    """One mechanical change at this place."""
    others = [GONE, rng.choice([None, True, 0, 1.0, "1", "x", [], {}, [value], {"1": value}])]
    if isinstance(value, int):
        others += [value + 1, value - 1, str(value), float(value)]
    elif isinstance(value, str) and re.fullmatch(r"-?\d+(/\d+)?", value):
        number, step = Fraction(value), Fraction(1, rng.choice([1, 10, 1000]))
        others += [str(other) for other in (number + step, number - step, -number, 2 * number, 0)]
        others += [rng.choice(["+" + value, value + " ", value + "\n", value + "/0", value + ".0", "0" + value])]
    elif isinstance(value, str):
        others += [value.translate(str.maketrans("<>", "><")), value + "^2", value + "^1"]
    elif isinstance(value, list) and value:
        swapped, i, j = list(value), rng.randrange(len(value)), rng.randrange(len(value))
        swapped[i], swapped[j] = value[j], value[i]
        others += [swapped, value[::-1], [*value, value[i]]]
    elif isinstance(value, dict) and value:
        old = rng.choice(list(value))
        new = rng.choice(["0", "1", "2", "0" + old, old + "^2", "split", "whole_split", "empty", "denominator"])
        others += [{new if key == old else key: entry for key, entry in value.items()}, {new: value[old], **value}]
        others += [dict(zip(value, reversed(value.values()), strict=True))]
    return {path: rng.choice(others)}


def mutations(name, count):
    rng, spots = random.Random(name), list(places(TRUE[name]))
    return [mutation(rng, *rng.choice(spots)) for _ in range(count)]


@pytest.mark.parametrize("name", TRUE)
@pytest.mark.slow
def test_they_agree_on_mechanical_mutations(name):
    # Fewer for a long certificate, since the naive verifier is slow.
    for changes in mutations(name, min(400, 1 + 400_000 // len(json.dumps(TRUE[name])))):
        data = edited(TRUE[name], changes)
        assert holds(data) == accepted(data), changes
