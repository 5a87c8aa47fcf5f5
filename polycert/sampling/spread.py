"""How samples scatter, in floats, and whether the normal approximation to their mean can be believed."""

import numpy as np

_SKEW_SAMPLES = 25  # Cochran's rule: the mean is nearly normal from 25 * skewness^2 samples
_TAIL_SAMPLES = 10  # times the kurtosis: with fewer, a handful of samples decide the variance
_FEW = 30  # samples, below which no mean is taken to be normal


class Spread:
    """The running mean and covariance of rows of floats, and each column's third and fourth moment."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self.mean = np.zeros(width)
        self._scatter = np.zeros((width, width))  # the sum of (row - mean)(row - mean)'
        self._origin = np.zeros(width)  # the mean of the first rows
        self._powers = np.zeros((2, width))  # the sums of (row - origin)^3 and (row - origin)^4

    def add(self, rows: np.ndarray) -> None:
        """The update of Chan, Golub and LeVeque, which stays accurate where the mean is far larger than the spread.

        If m new rows have a mean that differs by d from that of the n old ones, the scatter grows by their own and by
        d d' n m / (n + m). Rows are measured from the first, so that equal rows have a scatter of exactly 0.
        """
        if not len(rows):
            return
        if not self.count:
            self._origin = rows.mean(axis=0)
        share = len(rows) / (self.count + len(rows))
        with np.errstate(all="ignore"):
            self._powers += [((rows - self._origin) ** k).sum(axis=0) for k in (3, 4)]
            offsets = rows - rows[0]
            centred = offsets - offsets.mean(axis=0)
            shift = rows[0] + offsets.mean(axis=0) - self.mean
            self._scatter += centred.T @ centred + np.outer(shift, shift) * self.count * share
        self.mean += shift * share
        self.count += len(rows)

    @property
    def covariance(self) -> np.ndarray:
        return self._scatter / (self.count - 1)

    def doubt(self) -> str:
        """Why the mean of these samples may be far from normal, or ''.

        In each column, the count must reach both 30 + 25 skewness^2 and 10 times the kurtosis.
        """
        variance = self._scatter.diagonal() / self.count
        if not variance.all():
            return "the samples show no spread, so a rare event may be missing from them"
        if self.count < _FEW:
            return f"there are only {self.count} samples"
        with np.errstate(all="ignore"):
            # The central moments, from those about the origin by the binomial theorem.
            d = self.mean - self._origin
            third = self._powers[0] / self.count - 3 * d * variance - d**3
            fourth = self._powers[1] / self.count - 4 * d * third - 6 * d**2 * variance - d**4
            needed = np.maximum(_FEW + _SKEW_SAMPLES * third**2 / variance**3, _TAIL_SAMPLES * fourth / variance**2)
        if (self.count >= needed).all():  # false also where a moment has overflowed to NaN
            return ""
        return f"the samples are too skewed or heavy-tailed for a mean of {self.count:,} of them to be nearly normal"
