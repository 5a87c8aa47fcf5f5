import copy
import json
import subprocess
import sys
from fractions import Fraction

import pytest
from conftest import FIXTURES

from polycert import CertificateError, InputError, Problem, verify

PATH = FIXTURES / "certificate-v1.json"
GOOD = json.loads(PATH.read_text())
ONE = [{"weight": "1", "polynomial": {"1": "1"}}]


def changed(**changes):
    return copy.deepcopy(GOOD) | changes


@pytest.mark.parametrize("problem", ["problem-v1.toml", "averages-v1.toml"])
def test_version_1_files_are_read_whole(problem):
    certificate = verify(PATH, FIXTURES / problem)
    assert (certificate.bound, certificate.epsilon, certificate.upper_bound) == (1, Fraction(1, 5), Fraction(9, 4))
    assert json.loads(certificate.to_json()) == GOOD


def test_a_seed_always_draws_the_same_samples():
    digest = Problem.load(FIXTURES / "random-v1.toml").instance().about["samples_sha256"]
    assert digest.startswith("2828432d68b4e32a")


FORGERIES = [
    ({"bound": "1000001/1000000"}, "identity"),
    ({"objective": {"x": "1"}}, "identity"),
    ({"ideal": [{}]}, "identity"),
    ({"denominator": []}, "identity"),
    ({"ideal": []}, "one polynomial for each"),
    ({"sos": [*GOOD["sos"], {"constraints": [], "squares": [*ONE, ONE[0] | {"weight": "-1"}]}]}, "negative"),
    (
        {"denominator": [{"constraints": [0], "squares": [ONE[0] | {"weight": "2"}, ONE[0] | {"weight": "-1"}]}]},
        "negative",
    ),
    ({"sos": [{"constraints": [-1], "squares": ONE}]}, "out of range"),
    ({"sos": [{"constraints": [2], "squares": ONE}]}, "out of range"),
    ({"sos": [{"constraints": [True], "squares": ONE}]}, "out of range"),
    ({"order": 0}, "exceeds 2 \\* order"),
    ({"order": 1.0}, "integer"),
    ({"epsilon": "199/1000"}, "norm exceeds"),
    ({"epsilon": "-1/5"}, "negative"),
    ({"perturbation": {"x^3": "1/10"}}, "degree exceeds"),
    ({"norm_degree": -1}, "norm_degree"),
    ({"witness": {"point": {"x": "1/2", "y": "2"}, "upper_bound": "9"}}, "inequality 1"),
    ({"witness": {"point": {"x": "1", "y": "3"}, "upper_bound": "9"}}, "equality 0"),
    ({"witness": {"point": {"x": "1", "y": "2"}, "upper_bound": "223/100"}}, "upper_bound"),
    ({"witness": {"point": {"x": "1", "y": "2"}, "upper_bound": "-9"}}, "upper_bound"),
    ({"witness": {"point": {"x": "1"}, "upper_bound": "9"}}, "every variable"),
    ({"bound": 1.0}, "never a float"),
    ({"bound": "1.0"}, "rational string"),
    ({"bound": "1/0"}, "rational string"),
    ({"bound": "١"}, "rational string"),
    ({"objective": {"x": 1.0, "y": "1/10"}}, "rational string"),
    ({"objective": {"x*y": "1", "y*x": "-1"}}, "in the order"),
    ({"objective": {"x*x": "1"}}, "once"),
    ({"objective": {"x^1": "1"}}, "exponent"),
    ({"objective": {"x^02": "1"}}, "exponent"),
    ({"objective": {"x^-2": "1"}}, "exponent"),
    ({"objective": {"z": "1"}}, "not a variable"),
    ({"variables": ["x", "x"]}, "twice"),
    ({"variables": ["x", "y}\\input{"]}, "identifier"),
    ({"version": 4}, "version"),
    ({"format": "other"}, "format"),
    ({"objective": {"x^99999999": "1"}}, "limit"),
    ({"bound": "9" * 200_000}, "limit"),
    ({"norm_degree": 10**9}, "limit"),
]


@pytest.mark.parametrize(("changes", "reason"), FORGERIES, ids=range(len(FORGERIES)))
def test_forgeries_are_refused_with_the_reason(changes, reason):
    with pytest.raises(CertificateError, match=reason):
        verify(changed(**changes))


@pytest.mark.parametrize("key", [key for key in GOOD if key not in ("about", "witness")])
def test_a_missing_key_is_named(key):
    with pytest.raises(CertificateError, match=key):
        verify({name: value for name, value in GOOD.items() if name != key})


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"bound": "1"', '"bound": "5", "bound": "1"', "duplicate"),
        ('"0.1.0"', "NaN", "NaN"),
        ('"0.1.0"', "[" * 10**5, "nested"),
    ],
    ids=["duplicate", "NaN", "nesting"],
)
def test_json_that_readers_could_disagree_on(old, new, reason):
    with pytest.raises(CertificateError, match=reason):
        verify(PATH.read_text().replace(old, new))


def test_a_small_file_cannot_demand_endless_work():
    names = [f"x{i}" for i in range(300)]
    huge = changed(variables=["x", "y", *names], witness=None, order=400, inequalities=[dict.fromkeys(names, "1")] * 2)
    with pytest.raises(CertificateError, match="limit"):
        verify(huge | {"sos": [{"constraints": [0] * 500, "squares": ONE}]})


def test_numbers_past_pythons_limit_on_digits():
    big = "1" + "0" * 6000
    certificate = verify(changed(witness=GOOD["witness"] | {"upper_bound": big}))
    assert certificate.upper_bound == 10**6000 and big in certificate.to_json()


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ((["y", "x"], "x + y/10", ["x >= 0", "x^2 >= 1", "y == 2"]), "variables"),
        ((["x", "y"], "x + y/9", ["x >= 0", "x^2 >= 1", "y == 2"]), "objectives"),
        ((["x", "y"], "x + y/10", ["x >= 0", "y == 2"]), "inequalities"),
        ((["x", "y"], "x + y/10", ["x >= 0", "x^2 >= 1"]), "equalities"),
    ],
)
def test_a_true_certificate_about_another_problem(arguments, part):
    with pytest.raises(CertificateError, match=f"the {part}"):
        verify(PATH, Problem(*arguments))


def test_an_unreadable_file_is_bad_input(write, tmp_path):
    for path in (write("a.json", "not JSON"), tmp_path / "missing.json", tmp_path):
        with pytest.raises(InputError):
            verify(path)


def test_verifying_imports_only_the_standard_library():
    code = (
        "import sys; before = set(sys.modules); from polycert.cli.main import main; main(['verify', sys.argv[1]]);"
        "print({m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names - {'polycert'})"
    )
    printed = subprocess.run([sys.executable, "-c", code, PATH], capture_output=True, text=True, check=True).stdout
    assert printed.startswith("Verified") and printed.endswith("set()\n")
