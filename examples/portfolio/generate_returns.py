"""Write returns.csv: generated monthly returns of three assets, in percent. These are not market data."""

from pathlib import Path

import numpy as np

MONTHS = 2400

random = np.random.default_rng(2)
market, crash = random.standard_normal(MONTHS), random.random(MONTHS) < 0.04
stocks = 1.3 + 3.6 * market - 9 * crash
bonds = 0.35 - 0.2 * market + 1.3 * random.standard_normal(MONTHS) + 0.8 * crash
credit = 1.15 + 0.7 * market + 1.0 * random.standard_normal(MONTHS) - 9 * crash  # calm until a crash

rows = (f"{k + 1},{a:.2f},{b:.2f},{c:.2f}" for k, (a, b, c) in enumerate(zip(stocks, bonds, credit, strict=True)))
title = "Generated monthly returns in percent (not market data)"
(Path(__file__).parent / "returns.csv").write_text("\n".join([title, "Month,Stocks,Bonds,Credit", *rows]) + "\n")
