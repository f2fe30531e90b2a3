"""How one tree answers its inputs: limited quantities are affine in them, the loss quadratic.

The inputs, [step, input], are each DER's absorbed reactive power and then each remote tap. They are
counted from a reference point. An array whose step axis has length 1 holds for every step.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Floats

ROWS_AT_ONCE = 6


class Cut(NamedTuple):
    """`coefficients · change + constant <= 0` for every plan within the limits."""

    coefficients: Floats  # [step * input]
    constant: float


@dataclass(frozen=True, eq=False)
class LimitRows:
    """`low <= sensitivity @ change <= high` at each step."""

    sensitivity: Floats  # [step, quantity, input]
    low: Floats  # [step, quantity]
    high: Floats


@dataclass(frozen=True, eq=False)
class LinearResponse:
    reference: Floats  # [step, input]
    loss: float
    gradient: Floats  # [step, input]
    curvature: Floats  # [step, input, input]: half the Hessian
    limits: tuple[LimitRows, ...]
    exact: bool = False  # no limit was loosened and nothing approximated
    root_loss_error: float = 0.0  # the most by which the loss's square root may be overstated

    def loss_at(self, change: Floats) -> float:
        return self.loss + float(np.vdot(self.gradient + _apply(self.curvature, change), change))

    def gradient_at(self, change: Floats) -> Floats:
        return self.gradient + 2 * _apply(self.curvature, change)

    def certain(self, loss_bound: float) -> float:
        """A bound on this model's loss, turned into one on the true loss."""
        return max(0.0, math.sqrt(max(loss_bound, 0)) - self.root_loss_error) ** 2

    def violation_at(self, change: Floats) -> tuple[float, list[Cut]]:
        """The sum over steps of the worst excess, with rows that cut this point off.

        The rows are those of the worst few steps, and last the sum of every step's.
        """
        steps = np.arange(len(change))
        worst, coefficients = np.zeros(len(change)), np.zeros_like(change)
        for limits in self.limits:
            moved = _apply(limits.sensitivity, change)
            for sign, excess in ((1, moved - limits.high), (-1, limits.low - moved)):
                quantity = excess.argmax(axis=1)
                largest = excess[steps, quantity]
                if len(at := np.flatnonzero(largest > worst)):
                    worst[at] = largest[at]
                    step = at % len(limits.sensitivity)
                    coefficients[at] = sign * limits.sensitivity[step, quantity[at]]
        constants = worst - (coefficients * change).sum(axis=1)
        violated = np.flatnonzero(worst)
        rows = []
        for step in violated[np.argsort(-worst[violated])[:ROWS_AT_ONCE]]:
            alone = np.zeros_like(change)
            alone[step] = coefficients[step]
            rows.append(Cut(alone.ravel(), constants[step]))
        if len(violated) > 1:
            rows.append(Cut(coefficients.ravel(), constants.sum()))
        return float(worst.sum()), rows


def _apply(matrices: Floats, change: Floats) -> Floats:
    if len(matrices) == 1:
        return change @ matrices[0].T
    return np.einsum("tki,ti->tk", matrices, change)
