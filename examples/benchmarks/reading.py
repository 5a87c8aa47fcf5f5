"""The time to read an MPS file and build its exact program, at two sizes, beside HiGHS's reader."""

import gc
import random
import tempfile
import time
from pathlib import Path

import highspy

from polycert import Problem

ENTRIES = 5  # of each column


def mps_with(nonzeros):
    chance, columns, rows = random.Random(0), range(nonzeros // ENTRIES), range(nonzeros // 20)
    lines = ["NAME sparse", "ROWS", " N cost", *(f" L r{i}" for i in rows), "COLUMNS"]
    for j in columns:
        names = ["cost", *(f"r{i}" for i in chance.sample(rows, ENTRIES - 1))]
        lines += [f" x{j} {name} {chance.uniform(-9, 9):.6g}" for name in names]
    return "\n".join([*lines, "RHS", *(f" rhs r{i} 10" for i in rows), "ENDATA"])


def seconds(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


if __name__ == "__main__":
    gc.set_threshold(100_000)  # as the command line does
    with tempfile.TemporaryDirectory() as folder:
        path, highs = Path(folder, "sparse.mps"), highspy.Highs()
        highs.silent()
        for nonzeros in (10_000, 100_000):
            path.write_text(mps_with(nonzeros))
            ours = seconds(lambda: Problem.load(path).instance())
            theirs = seconds(lambda: highs.readModel(str(path)))
            print(f"{nonzeros:,} nonzeros: polycert {ours:.2f} s, HiGHS {theirs:.3f} s")
