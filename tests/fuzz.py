"""Coverage-guided fuzzing, which needs atheris: python tests/fuzz.py TARGET -max_total_time=60

The targets are expression, claim, certificate, problem, model and solution. Any exception other than ours is a finding,
to be kept as a test.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import test_check
import test_formats

with atheris.instrument_imports(include=["polycert"]):
    from polycert import PolycertError, Problem, verify
    from polycert.export.written import latex_of
    from polycert.expressions.printing import text_of
    from polycert.problem.claims import Claim
    from polycert.problem.restating import restated
    from polycert.readers.solutions import read_solution

FIXTURES = Path(__file__).parent / "fixtures"
SCRATCH = tempfile.TemporaryDirectory()
POEMA = (
    '{"type":"polynomial","nvar":2,"objective":{"set":"inf","polynomial":{"terms":[[1.5,[2],[1]]]}},"constraints":[]}'
)


def expression(text):
    (objective, *constraints), define = text.split(";"), {"k": ["p", "q"], "c": [2, 3], "r": "x*a + w['p']"}
    stated = Problem(["x", "y", "w[k]"], objective, constraints, samples={"a": [0, 2.5]}, define=define)
    stated.instance(), stated._repr_latex_()


def claim(text):
    """What is printed of a claim must mean the same."""
    stated = Claim(text.split(";")[0], text.split(";")[1:])
    again = Claim(text_of(stated.written), [text_of(tree) for _, tree in stated.given])
    assert again.instance.program.size == stated.instance.program.size
    assert again.instance.program.objective == stated.instance.program.objective or again.bound != stated.bound
    stated.theorem.sentence(), latex_of(stated.written, {}), restated(stated)


def certificate(text):
    found = verify("{" + text[1:])
    assert verify(found.to_json()).claim == found.claim
    str(found), found.latex(), found.latex(gram=True), found.python(), found.coq(), found.lean(), found.shortened()


def problem(text):
    path = Path(SCRATCH.name, "problem")
    path.write_text(text, "utf-8")
    Problem.load(path, size=3).instance()


def model(text):
    """Its first line is the name of the file."""
    name, _, content = text.partition("\n")
    if name in test_formats.FILES:
        Path(SCRATCH.name, name).write_bytes(content.encode())
        Problem.load(Path(SCRATCH.name, name)).to_toml()


def solution(text):
    Path(SCRATCH.name, "answer").write_bytes(text.encode())
    read_solution(Path(SCRATCH.name, "answer"))


SEEDS = {
    model: [f"{name}\n{content.decode()}" for name, (content, _) in list(test_formats.FILES.items())[:4]],
    solution: [*test_check.ANSWERS.values(), test_check.AMPL["text"].decode()],
    expression: [
        "(x - 1.5e2*a)^2/3 + exp(a)*y**4 - min(a, 2)/(1 + a)*sqrt(2) + 2^a; 0 <= x*y <= 1; x == y",
        "sum(c[i]*w[i]^2 for i in k if i != 'p') + if(x > 0, 1/x, var(r)); w[i] >= 0 for i in k; x < 1 or mean(r) > y",
    ],
    claim: ["-a/(b + 1)^2 + sqrt(2*a)^(-1/3) - abs(pi*b) <= max(a, exp(1)) or a != b; 0 < a, b <= 1"],
    certificate: [path.read_text() for path in FIXTURES.glob("*.json")],
    problem: [POEMA, *((FIXTURES / f"{name}-v1.toml").read_text() for name in ("random", "averages"))],
}

if __name__ == "__main__":
    target = {f.__name__: f for f in SEEDS}[sys.argv[1]]
    corpus = Path(SCRATCH.name, "corpus")
    corpus.mkdir()
    for number, seed in enumerate(SEEDS[target]):
        (corpus / str(number)).write_text(seed)

    def one(data):
        with suppress(PolycertError):
            target(data.decode("utf-8", "replace"))

    atheris.Setup([sys.argv[0], str(corpus), "-timeout=90", *sys.argv[2:]], one)
    atheris.Fuzz()
