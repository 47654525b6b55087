"""Outcome probabilities as Fourier series in φ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Amplitudes, Floats, Integers

ROUNDING = 1e-15
_CHUNK = 2**15  # values at a time, so that they stay in cache


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Outcome i, seen `counts[i]` times, has P(i | φ) = Re Σ_w coefficients[i, w] e^(-iω_w φ).

    `Experiment.likelihood` makes one. For a probe that needs no Fock basis, write it down:

    >>> fringe = Likelihood(np.array([0.0, 5.0]), np.array([[0.5, 0.5], [0.5, -0.5]]), np.ones(2))
    >>> fringe.probabilities(0.0).tolist()
    [1.0, 0.0]
    """

    frequencies: Floats
    coefficients: Amplitudes
    counts: Integers

    def probabilities(self, phi: ArrayLike, derivative: int = 0) -> Floats:
        """P(i | φ) or a derivative of it, with shape (outcomes,) or (outcomes, len(phi))."""
        series = self.coefficients * (-1j * self.frequencies) ** derivative
        angles = np.multiply.outer(self.frequencies, np.asarray(phi, dtype=float))
        values = np.hstack([series.real, series.imag]) @ np.concatenate(
            [np.cos(angles), np.sin(angles)]
        )
        return values if derivative else np.maximum(values, 0)

    def fisher_terms(self, phi: float) -> Floats:
        """Each outcome's share P'²/P of the Fisher information. Where P is 0, the limit 2P''."""
        value, slope, curvature = (self.probabilities(phi, order) for order in range(3))
        resolved = value > 1e4 * self._noise_floor()
        return np.divide(slope**2, value, out=2 * np.maximum(curvature, 0), where=resolved)

    def log(self, phi: Floats) -> Floats:
        """The log-likelihood of all the shots at each point of `phi`."""
        floor, logs = self._noise_floor()[:, None], np.empty(len(phi))
        step = max(_CHUNK // max(self.coefficients.shape), 64)
        for start in range(0, len(phi), step):
            values = np.maximum(self.probabilities(phi[start : start + step]), floor)
            logs[start : start + step] = self.counts @ np.log(values, out=values)
        return logs

    def _noise_floor(self) -> Floats:
        return ROUNDING * np.abs(self.coefficients).sum(axis=1) + np.finfo(float).tiny
