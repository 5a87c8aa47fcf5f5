import re
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.stats
import sympy

from polycert import InputError, Problem, solve
from polycert.sampling.columns import BATCH
from polycert.sampling.observations import Arrays

ROWS = [[1.5, -2], [0.1, 3.25], [2, 0.001]]
CLEAN = "price,größe\n1.5,-2\n0.1,3.25\n2,1e-3\n"


def f_n(samples, **options):
    return Problem(["x"], "price*x^2 + price*größe*x + größe^2", samples=samples, **options).objective.all_coeffs()


EXPECTED = [Fraction(36, 30), Fraction(-2673, 3000), Fraction(14562501, 3000000)]

SAVED = {
    "clean": CLEAN.encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "pipes": CLEAN.replace(",", " | ").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "quoted decimal commas": 'price,größe\n"1,5",-2\n"0,1","3,25"\n2,"0,001"\n'.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n").encode(),
    "title": ("sep=,\nPrices, 2024; price list\n\n" + CLEAN).encode(),
    "case and spaces": CLEAN.replace("price,größe", ' Price ,"GRÖSSE"').encode(),
    "extra columns": 'id,größe,note,price,\n1,−2,"a, b",1.5,\n2,3.25,,0.1,\n3,.001,"two\nlines",+2.,'.encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_saved_the_average_is_the_same(write, name):
    assert f_n(write("s.csv", SAVED[name])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "1,\n", "row 5, column 'größe': the cell is empty"),
        (CLEAN + "NaN,1\n", "row 5, column 'price': 'NaN' is not a finite"),
        (CLEAN + "1e999999,1\n", "row 5, column 'price'.*limit"),
        (CLEAN + "1,5,2\n", "row 5 has 3 cells"),
        (CLEAN + "n/a,1\n", "row 5, column 'price': 'n/a' is not"),
        ("day,price,größe\n1,1,2\n2,3,4\nTotal,4,6\n", "row 4 is labelled 'Total'"),
        (CLEAN + "1\n", "row 5 has 1 cells"),
        (CLEAN + '"1,234",1\n', "row 5, column 'price'.*another decimal mark"),
        ('price,größe\n"1,234",1\n', "row 2, column 1.*thousands"),
        ("price;größe\n1.234,5;1\n", "row 2, column 'price'.*thousands"),
        ('price,größe,note\n1,2,"open\n3,4,x\n', "row 2.*quote"),
        ("price,price,größe\n1,2,3\n", "columns 1 and 2"),
        ("prize,größe\n1,2\n", "did you mean 'prize'"),
        ("price,größe\n", "no samples"),
        ("", "no column"),
    ],
)
def test_doubtful_files_are_refused_with_the_place(write, text, cause):
    with pytest.raises(InputError, match=f"s.csv: .*{cause}"):
        f_n(write("s.csv", text))


def test_the_decimal_mark_can_be_named(write):
    assert f_n(write("s.csv", 'price,größe\n"1,234",1\n'), decimal=",")[0] == Fraction(1234, 1000)


def test_several_files(write):
    assert (
        f_n([write("a.csv", "price,größe\n1.5,-2\n"), write("b.tsv", "größe\tprice\n3.25\t0.1\n0.001\t2\n")])
        == EXPECTED
    )


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("data")
    for row in (["Title"], [], ["Price", "größe"], *ROWS):
        sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    assert f_n(tmp_path / "s.xlsx") == EXPECTED
    book.copy_worksheet(sheet).append([1, None])
    book.save(tmp_path / "s.xlsx")
    assert f_n(tmp_path / "s.xlsx", sheet="data") == EXPECTED
    for options, cause in (({}, "choose one"), ({"sheet": "data Copy"}, "row 7, column 'größe'")):
        with pytest.raises(InputError, match=cause):
            f_n(tmp_path / "s.xlsx", **options)


@pytest.mark.parametrize("name", ["s.xlsx", "s.npy"])
def test_damaged_binary_files(write, name):
    with pytest.raises(InputError, match="not a readable"):
        f_n(write(name, CLEAN))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_arrays_and_frames(tmp_path, dtype):
    array, names = np.array(ROWS, dtype=dtype), ["price", "größe"]
    frame = pd.DataFrame(array, columns=names, index=[7, 3, 5])
    np.save(tmp_path / "s.npy", array)
    for samples in (frame, dict(zip(names, array.T, strict=True)), frame.to_records()):
        assert f_n(samples) == EXPECTED
    for samples in (array, ROWS, tmp_path / "s.npy"):
        assert f_n(samples, columns=names) == EXPECTED


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ({"price": [1, np.nan], "größe": [1, 2]}, "row 2, column 'price'"),
        ({"price": np.ma.array([1.0, 2.0], mask=[0, 1]), "größe": [1, 2]}, "row 2, column 'price'"),
        ({"price": [1], "größe": [1, 2]}, "differ in length"),
        (np.ones((3, 2)), "columns"),
    ],
)
def test_doubtful_arrays(samples, cause):
    with pytest.raises(InputError, match=cause):
        f_n(samples)


@pytest.mark.parametrize("column", [{0: 5, 1: 7}, {1, 2}, b"12"])
def test_a_column_that_is_no_sequence_of_numbers(column):
    with pytest.raises(InputError, match="must be a sequence of numbers"):
        solve(Problem(["x"], "x^2 + x*a", samples={"a": column}))


def test_series_are_not_paired_against_their_labels():
    a = pd.Series([1, 2], index=["p", "q"])
    with pytest.raises(InputError, match="different orders"):
        solve(Problem(["x"], "x^2 + x*a*b", samples={"a": a, "b": a[::-1]}))
    assert Problem(["x"], "x*a*b", samples={"a": a, "b": a}).objective.LC() == sympy.Rational(5, 2)


def test_rows_past_one_batch_all_count(write):
    count = 2 * BATCH + 5
    path = write("s.csv", "price,größe\n" + "".join(f"{k}.5,1\n" for k in range(count)))
    assert f_n(path)[0] == Fraction(count, 2)
    assert f_n(path, size=BATCH + 1)[0] == Fraction(BATCH + 1, 2)


@pytest.mark.slow
def test_many_moments_are_exact_too():
    rows = np.random.default_rng(0).integers(-999, 999, size=(5, 45))
    samples = {f"r{k}": column / 8 for k, column in enumerate(rows.T)}
    model = " + ".join(f"r{k}*x{k}" for k in range(45))
    found = Problem([f"x{k}" for k in range(45)], f"({model})^2", samples=samples).objective
    variables = sympy.Matrix(found.gens)
    assert found == sympy.Poly((variables.T * sympy.Matrix(rows.T @ rows) * variables)[0] / (5 * 64), *found.gens)


def test_functions_are_rounded_at_a_recorded_precision():
    problem = Problem(["x"], "exp(a)*x^2 + max(a, 1)*abs(a - 3)*x + 1/a", samples={"a": [0.5, 2]})
    first, second, third = problem.objective.all_coeffs()
    assert abs(first - (sympy.exp(sympy.S.Half) + sympy.exp(2)) / 2).evalf(50) < 1e-29
    assert (second, third) == (Fraction(9, 4), Fraction(5, 4))
    assert solve(problem).certificate.about["function_values_rounded_to_digits"] == 30


def test_a_function_outside_its_domain_names_the_sample():
    with pytest.raises(InputError, match="log\\(a\\) has no real value at sample 2"):
        solve(Problem(["x"], "log(a)*x", samples={"a": [1, -1]}))


LAWS = {
    "Bernoulli(0.3)": [Fraction(3, 10)] * 3,
    "Geometric(0.25)": [4, 28, 292],
    "Poisson(2)": [2, 6, 22],
    "Uniform(-1, 2)": [Fraction(1, 2), 1, Fraction(5, 4)],
    "Normal(1, 2)": [1, 5, 13],
    "Exponential(2)": [Fraction(1, 2), Fraction(1, 2), Fraction(3, 4)],
    "Gamma(3, 2)": [6, 48, 480],
    "Beta(2, 3)": [Fraction(2, 5), Fraction(1, 5), Fraction(4, 35)],
    "Binomial(4, 0.5)": [2, 5, 14],
}


def coefficients(problem, exact):
    program = problem.instance(exact=exact).program
    return [Fraction(str(program.objective[(0,) * k])) for k in (1, 2, 3)]


@pytest.mark.parametrize("law", LAWS)
def test_draws_and_exact_moments_follow_sympys_conventions(law):
    problem = Problem(["x"], "a*x + a^2*x^2 + a^3*x^3", random={"a": law}, size=40_000)
    assert coefficients(problem, True) == LAWS[law]
    assert list(map(float, coefficients(problem, False))) == pytest.approx(list(map(float, LAWS[law])), rel=0.06)


def test_multivariate_normal():
    law = {"a, b": "MultivariateNormal([1, -2], [[4, 1], [1, 1/4]])"}  # singular
    problem = Problem(["x"], "a*b*x + b^2*x^2 + a^2*b^2*x^3", random=law, size=40_000)
    assert coefficients(problem, True) == [-1, Fraction(17, 4), Fraction(61, 4)]
    assert list(map(float, coefficients(problem, False))) == pytest.approx([-1, 4.25, 15.25], rel=0.06)


def test_seeds_and_scipy_distributions():
    def drawn(seed):
        laws = {"a": scipy.stats.gamma(3), ("b", "c"): scipy.stats.multivariate_normal([1, 2])}
        return Problem(["x"], "a*x + b*c", random=laws, size=5000, seed=seed).objective.all_coeffs()

    assert drawn(1) == drawn(1) != drawn(2)
    assert list(map(float, drawn(1))) == pytest.approx([3, 2], rel=0.06)


@pytest.mark.parametrize(
    ("objective", "options", "cause"),
    [
        ("exp(a)*x", {"random": {"a": "Normal(0, 1)"}}, "exp\\(a\\)"),
        ("a*x", {"samples": {"a": [1]}}, "distributions"),
        ("a*x", {"random": {"a": "LogNormal(0, 1)"}}, "not rational"),
        ("a^4*x", {"random": {"a": "StudentT(4)"}}, "no moment of order 4"),
        ("abs(x - a)", {"random": {"a": "Normal(0, 1)"}}, "solve with samples"),
    ],
)
def test_no_exact_expectation(objective, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(Problem(["x"], objective, **options), exact=True)


def mean_of(samples, text="a", **options):
    return Problem(["x"], f"x*({text})", samples=samples, **options).objective.all_coeffs()[0]


def test_laws_with_heavy_tails():
    problem = Problem(["x"], "a*x + b^2*x^2", random={"a": "LogNormal(1, 0.5)", "b": "StudentT(10)"}, size=40_000)
    assert list(map(float, problem.objective.all_coeffs())) == pytest.approx([1.25, np.exp(1.125), 0], rel=0.03)
    assert solve(Problem(["x"], "(x - b^2)^2", random={"b": "StudentT(10)"}), exact=True).best_point == [1.25]


@pytest.mark.skipif(not hasattr(scipy.stats, "Normal"), reason="SciPy is older than 1.15")
def test_scipys_newer_distributions():
    problem = Problem(["x"], "a*x", random={"a": scipy.stats.Normal(mu=3, sigma=1)}, size=5000)
    assert float(problem.objective.all_coeffs()[0]) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize(
    "text", ["a\n1\n# 100\n3\n", "# a b\n1 0\n# 100 0\n3 0\n", "day,a\n1,1\n#2,100\n# a note, with, commas\n3,3\n"]
)
def test_a_row_that_is_commented_out_is_no_sample(write, text):
    problem = Problem(["x"], "(x - a)^2", samples=write("s.csv", text))
    result = solve(problem, epsilon=0)
    assert result.best_point == [2] and "commented out with #" in str(result)


def test_labels_that_all_start_with_a_hash_are_no_comments(write):
    assert mean_of(write("s.csv", "order,a\n#1,1\n#2,3\n")) == 2


def test_an_empty_cell_in_a_file_of_one_column(write):
    with pytest.raises(InputError, match="row 3, column 'a': the cell is empty.*drop"):
        mean_of(write("s.csv", 'a\n1\n""\n3\n'))
    assert mean_of(write("s.csv", 'a\n1\n""\n3\n'), missing="drop") == mean_of(write("s.csv", "a\n1\n\n3\n \n")) == 2


def test_a_formula_without_a_saved_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a"], [1], ["=A2*5"]):
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")
    for options in ({}, {"missing": "drop"}):
        with pytest.raises(InputError, match="row 3.*no saved value"):
            mean_of(tmp_path / "s.xlsx", **options)
    with zipfile.ZipFile(tmp_path / "s.xlsx") as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>5</v>", old.read(name)))
    assert mean_of(tmp_path / "t.xlsx") == 3


EXPORT = "Date,BRK.B,10y bonds,note\n2015-12,,,\n2016-01,4.00%,1.5 %,\n2016-02,-1%,NA,x\n2016-03,2%,0.5%,\n"


def test_data_as_it_is_exported(write):
    path = write("s.csv", EXPORT)
    assert mean_of(path, "`BRK.B` + column('10y bonds')", missing="drop") == Fraction(4, 100)
    assert mean_of(
        write("t.csv", EXPORT.replace(",", ";").replace("1.5", "1,5").replace("0.5", "0,5")),
        "`10y bonds`",
        missing="drop",
    ) == Fraction(1, 100)
    result = solve(Problem(["x"], "(x - `BRK.B`)^2", samples=path, missing="drop"), epsilon=0)
    assert "3 samples, 1 row with gaps dropped" in str(result)
    assert Problem(["x"], "x*`10y bonds`", samples=path, missing="drop", size=1).instance().about["rows_dropped"] == 1


def test_gaps_in_arrays_are_dropped_row_by_row():
    assert mean_of(pd.DataFrame({"a": [1, np.nan, 3, 5], "b": [1, 1, None, 2]}), "a*b", missing="drop") == Fraction(
        11, 2
    )


def test_weights_are_scaled_to_one():
    samples = {"a": [60, 100, 140], "chance": [2, 5, 3]}
    assert (mean_of(samples, weights="chance"), mean_of(samples, "var(a)", weights="chance")) == (104, 784)
    for chances, cause in (([1, -1, 1], "sample 2 is negative"), ([0, 0, 0], "add up to 0")):
        with pytest.raises(InputError, match=cause):
            mean_of(samples | {"chance": chances}, weights="chance")


def test_statistics_take_one_pass_and_a_mean_inside_a_function_two(monkeypatch):
    passes, batches = [], Arrays.batches
    monkeypatch.setattr(Arrays, "batches", lambda self, names: passes.append(names) or batches(self, names))
    samples = {"a": [1, 2, 6]}
    moments = Problem(["x"], "var(a*x) + mean((a*x - mean(a*x))^3)", ["mean(a*x) >= 1"], samples=samples)
    assert (moments.objective.all_coeffs(), len(passes)) == ([6, Fraction(14, 3), 0, 0], 1)
    assert (mean_of(samples, "abs(a - mean(a))"), len(passes)) == (2, 3)
