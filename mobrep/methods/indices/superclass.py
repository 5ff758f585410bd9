"""The forms of Cowell and Flachaire's index, as functions of three means.

With u and v a person's status in the two periods and φ(u, v) the size of that movement, every
form but the basic one is

    [mean φ(u, v) - φ(mean u, mean v)] / norm(mean u, mean v).

Written so, (19)-(21) are one expression that is continuous in alpha, and the decomposition (27) is
an identity of sums. Results have a leading axis with one entry for each parameter.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mobrep.methods.common.arrays import Booleans, Floats, ratio


@dataclass(frozen=True)
class Form(ABC):
    parameters: Floats

    @abstractmethod
    def admits(self, u: Floats, v: Floats) -> Booleans:
        """Whether a person's movement is defined at every parameter."""

    @abstractmethod
    def standardised(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Status in units that leave the index as it is and keep the most digits."""

    @abstractmethod
    def movement(self, u: Floats, v: Floats) -> Floats:
        """φ(u, v)."""

    def total_movement(self, u: Floats, v: Floats, weights: Floats) -> Floats:
        """The weighted sum of φ along the last axis."""
        return np.vecdot(weights, self.movement(u, v))

    @abstractmethod
    def slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The derivatives of φ."""

    @abstractmethod
    def norm(self, u: Floats, v: Floats) -> Floats: ...

    @abstractmethod
    def log_norm_slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]: ...

    def index(self, mean_u: Floats, mean_v: Floats, mean_movement: Floats) -> Floats:
        excess = mean_movement - self.movement(mean_u, mean_v)
        # φ is convex, so only rounding can make the excess negative.
        return np.maximum(excess, 0) / self.norm(mean_u, mean_v)

    def gradient(
        self, mean_u: Floats, mean_v: Floats, index: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The derivatives of the index by its three means."""
        norm = self.norm(mean_u, mean_v)
        by_u, by_v = self.slopes(mean_u, mean_v)
        norm_u, norm_v = self.log_norm_slopes(mean_u, mean_v)
        return -by_u / norm - index * norm_u, -by_v / norm - index * norm_v, 1 / norm

    def _against(self, status: Floats) -> Floats:
        return self.parameters.reshape(-1, *[1] * status.ndim)


@dataclass(frozen=True)
class ScaleIndependent(Form):
    """Equations (19)-(21); with a `shift` c, the intermediate class (32).

    >>> u, v = np.array([1.0, 3.0]), np.array([3.0, 1.0])
    >>> form = ScaleIndependent(np.array([0.0, 0.5]))
    >>> form.index(u.mean(), v.mean(), form.movement(u, v).mean(axis=-1)).round(4)
    array([0.5493, 0.5359])
    """

    shift: float = 0.0

    def admits(self, u: Floats, v: Floats) -> Booleans:
        u, v = self._shifted(u, v)
        start = u >= 0 if self.parameters.min() > 0 else u > 0
        return start & (v >= 0 if self.parameters.max() < 1 else v > 0)

    def standardised(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        if self.shift:
            return u, v
        return ratio(u, _mean(u), empty=0), ratio(v, _mean(v), empty=0)

    def movement(self, u: Floats, v: Floats) -> Floats:
        u, v = self._shifted(u, v)
        if u.all() and v.all():
            return _power_movement(self.parameters, u, v)
        positive = (u > 0) & (v > 0)
        inside = _power_movement(self.parameters, *np.where(positive, [u, v], 1.0))
        alpha = self._against(u)
        with np.errstate(divide="ignore", invalid="ignore"):
            from_zero = np.where(alpha > 0, v / alpha, np.inf)
            to_zero = np.where(alpha < 1, u / (1 - alpha), np.inf)
        return np.where(positive, inside, np.where(u == 0, from_zero, to_zero))

    def total_movement(self, u: Floats, v: Floats, weights: Floats) -> Floats:
        start, end = self._shifted(u, v)
        if self.parameters.tolist() == [0.5]:  # the default, where φ is 2 (√u - √v)²
            gap = np.sqrt(start)
            gap -= np.sqrt(end)
            return 2 * np.vecdot(weights, np.square(gap, out=gap))[np.newaxis]
        if start.min() > 0 and end.min() > 0:
            return _power_movement(self.parameters, start, end, weights)
        return super().total_movement(u, v, weights)

    def slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        u, v = self._shifted(u, v)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.log(u / v)
            by_u = np.array([_box_cox(alpha - 1, log_ratio) for alpha in self.parameters])
            by_v = np.array([-_box_cox(alpha, log_ratio) for alpha in self.parameters])
        if u.all() and v.all():
            return by_u, by_v
        # A status of zero stays zero under any reweighting, so its slope is never used.
        return np.where(u > 0, by_u, 0), np.where(v > 0, by_v, 0)

    def norm(self, u: Floats, v: Floats) -> Floats:
        u, v = self._shifted(u, v)
        # u^α v^(1-α), in a way that survives the large α that go with a large shift.
        return v * ratio(u, v, empty=1) ** self._against(u) / (1 + self.shift**2)

    def log_norm_slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        u, v = self._shifted(u, v)
        alpha = self._against(u)
        return alpha / u, (1 - alpha) / v

    def _shifted(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return (u + self.shift, v + self.shift) if self.shift else (u, v)


@dataclass(frozen=True)
class Basic(ScaleIndependent):
    """Equation (14), the mean movement itself: growth counts as mobility."""

    def standardised(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return u, v

    def norm(self, u: Floats, v: Floats) -> Floats:
        return np.ones((len(self.parameters), *u.shape))

    def index(self, mean_u: Floats, mean_v: Floats, mean_movement: Floats) -> Floats:
        return np.maximum(mean_movement, 0)

    def gradient(
        self, mean_u: Floats, mean_v: Floats, index: Floats
    ) -> tuple[Floats, Floats, Floats]:
        return np.zeros_like(index), np.zeros_like(index), np.ones_like(index)


@dataclass(frozen=True)
class TranslationIndependent(Form):
    """Equations (40) and (43). The parameters are beta."""

    def admits(self, u: Floats, v: Floats) -> Booleans:
        return np.ones(u.shape, dtype=bool)

    def standardised(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return u - _mean(u), v - _mean(v)

    def movement(self, u: Floats, v: Floats) -> Floats:
        fall = u - v
        scaled = self._against(fall) * fall
        small = np.abs(scaled) < 1e-4  # where the series keeps more digits than the closed form
        safe = np.where(small, 1, scaled)
        series = 1 / 2 + scaled / 6 + scaled**2 / 24
        return fall**2 * np.where(small, series, (np.expm1(safe) - safe) / safe**2)

    def slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        by_u = np.array([_box_cox(beta, u - v) for beta in self.parameters])
        return by_u, -by_u

    def norm(self, u: Floats, v: Floats) -> Floats:
        return np.exp(self._against(u) * (u - v))

    def log_norm_slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return self._against(u), -self._against(u)


def _mean(status: Floats) -> Floats:
    return status.mean(axis=-1, keepdims=True)


def _box_cox(power: float, log: Floats) -> Floats:
    """(x^power - 1) / power from log x, with no loss of digits as the power nears zero."""
    return np.expm1(power * log) / power if power else log


def _power_movement(alphas: Floats, u: Floats, v: Floats, weights: Floats | None = None) -> Floats:
    """[u^α v^(1-α) - αu - (1-α)v] / (α(α-1)) for positive status, or its sum with `weights`.

    With B(p) the Box-Cox transform of u / v, this is [v B(α) - (u - v)] / (α - 1), and also
    [u B(α - 1) - (u - v)] / α. Each α takes the one that does not divide by a number near zero.
    """
    weigh: np.ufunc = np.multiply if weights is None else np.vecdot
    by_u, by_v = (u, v) if weights is None else (weights * u, weights * v)
    # This is the inner loop of the rank bootstrap, hence the work in one array.
    work = np.asarray(u / v)
    log = np.log(work)
    work -= 1
    fall = weigh(by_v, work)  # u - v, rounded as the logarithm is, so that their errors cancel
    movement = np.empty((len(alphas), *fall.shape))
    powers = np.where(alphas > 0.5, alphas - 1, alphas)
    for power in set(powers.tolist()):  # alphas that are one apart can share it
        if power:
            np.expm1(np.multiply(log, power, out=work), out=work)
        for k in np.flatnonzero(powers == power):
            factor, divisor = (by_u, alphas[k]) if alphas[k] > 0.5 else (by_v, alphas[k] - 1)
            curved = weigh(factor, work) / power if power else weigh(factor, log)
            movement[k] = (curved - fall) / divisor
    return movement
