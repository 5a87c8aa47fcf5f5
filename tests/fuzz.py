"""Coverage-guided fuzzing, which needs atheris: python tests/fuzz.py expression|certificate|problem -max_total_time=60

Any exception other than ours is a finding, to be kept as a test.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["polycert"]):
    from polycert import PolycertError, Problem, verify

FIXTURES = Path(__file__).parent / "fixtures"
SCRATCH = tempfile.TemporaryDirectory()
POEMA = (
    '{"type":"polynomial","nvar":2,"objective":{"set":"inf","polynomial":{"terms":[[1.5,[2],[1]]]}},"constraints":[]}'
)


def expression(text):
    Problem(["x", "y"], text.split(";")[0], text.split(";")[1:], samples={"a": [0, 2.5]}).instance()


def certificate(text):
    found = verify("{" + text[1:])
    assert verify(found.to_json()).claim == found.claim
    str(found), found.latex(), found.latex(gram=True), found.python(), found.coq()


def problem(text):
    path = Path(SCRATCH.name, "problem")
    path.write_text(text, "utf-8")
    Problem.load(path, size=3).instance()


SEEDS = {
    expression: ["(x - 1.5e2*a)^2/3 + exp(a)*y**4 - min(a, 2)/(1 + a)*sqrt(2) + 2^a; 0 <= x*y <= 1; x == y"],
    certificate: [(FIXTURES / "certificate-v1.json").read_text()],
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

    atheris.Setup([sys.argv[0], str(corpus), "-timeout=20", *sys.argv[2:]], one)
    atheris.Fuzz()
