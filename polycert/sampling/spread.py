"""How samples scatter, in floats, and whether the normal approximation to their mean can be believed."""

import numpy as np

_SKEW_SAMPLES = 25  # Cochran's rule: the mean is nearly normal from 25 * skewness^2 samples
_TAIL_SAMPLES = 10  # times the kurtosis: with fewer, a handful of samples decide the variance
_FEW = 30


class Spread:
    """The running mean and covariance of rows of floats, and each column's third and fourth moment."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self.mean = np.zeros(width)
        self._scatter = np.zeros((width, width))
        self._origin, self._powers = np.zeros(width), np.zeros((2, width))

    def add(self, rows: np.ndarray) -> None:
        """Chan's update, which stays accurate where the mean is far larger than the spread."""
        if len(rows):
            self._origin = self._origin if self.count else rows.mean(axis=0)
            with np.errstate(all="ignore"):
                self._powers += [((rows - self._origin) ** k).sum(axis=0) for k in (3, 4)]
                centred, shift = (
                    (rows - rows[0]) - (rows - rows[0]).mean(axis=0),
                    rows[0] + (rows - rows[0]).mean(axis=0) - self.mean,
                )
                share = len(rows) / (self.count + len(rows))
                self._scatter += centred.T @ centred + np.outer(shift, shift) * self.count * share
            self.mean += shift * share
            self.count += len(rows)

    @property
    def covariance(self) -> np.ndarray:
        return self._scatter / (self.count - 1)

    def doubt(self, size: int | None = None) -> str:
        """Why a mean of `size` such samples may be far from normal, or ''."""
        size, variance, d = size or self.count, self._scatter.diagonal() / self.count, self.mean - self._origin
        if not variance.all():
            return "the samples show no spread, so a rare event may be missing from them"
        with np.errstate(all="ignore"):
            third = self._powers[0] / self.count - 3 * d * variance - d**3
            fourth = self._powers[1] / self.count - 4 * d * third - 6 * d**2 * variance - d**4
            needed = max(
                (_SKEW_SAMPLES * third**2 / variance**3).max() + _FEW, (_TAIL_SAMPLES * fourth / variance**2).max()
            )
        if size < _FEW:
            return f"there are only {size} samples"
        if not size >= needed:
            return f"the samples are too skewed or heavy-tailed for a mean of {size:,} of them to be nearly normal"
        return ""
