"""Solve a model that has a big M with HiGHS at its defaults, and check the answer. It writes lot-sizing.sol."""

from pathlib import Path

import highspy

from polycert import check

MODEL = Path(__file__).with_name("lot-sizing.lp")

highs = highspy.Highs()
highs.silent()
highs.readModel(str(MODEL))
highs.run()
highs.writeSolution("lot-sizing.sol", 0)
print(f"HiGHS says: {highs.modelStatusToString(highs.getModelStatus())}, {highs.getObjectiveValue():.8g}")
print(check(MODEL, "lot-sizing.sol"))
