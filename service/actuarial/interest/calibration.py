"""Vasicek's parameters, from a curve or from a history of the short rate. Rates are continuously compounded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from service.actuarial.interest.short_rate import VasicekCurve, decay_integral, integral_variance
from service.actuarial.types import Floats
from service.errors import ConvergenceError

# A curve alone can drive the parameters anywhere, so its fit is held to what is believable.
CURVE_BOUNDS = {"r0": (-0.1, 0.5), "a": (0.01, 3.0), "b": (-0.1, 0.5), "sigma": (0.0, 0.05)}
_HISTORY_SPEEDS = (1e-4, 50.0)


def _best_speed(loss: Callable[[float], float], bounds: tuple[float, float]) -> float:
    """The loss can have several dips in a, so each one on a grid is refined, and the deepest wins."""
    from scipy.optimize import minimize_scalar

    grid = np.geomspace(*bounds, 120)
    losses = np.pad([loss(a) for a in grid], 1, constant_values=np.inf)
    dips = np.flatnonzero((losses[1:-1] < losses[:-2]) & (losses[1:-1] <= losses[2:]))
    spans = [(grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]) for i in dips.tolist()]
    refined = [minimize_scalar(loss, bounds=span, method="bounded", options={"xatol": 1e-12}).x for span in spans]
    return float(min([*bounds, *refined], key=loss))


def fit_to_curve(maturities: Floats, zero_rates: Floats, fixed: Mapping[str, float]) -> VasicekCurve:
    """Least squares on zero rates (Dekimpe 2009, 4). Given a, they are linear in r0, b and sigma^2.

    The closest fit to twenty years can plunge beyond them, where annuities still pay. So when a and b are both free,
    b is found through the rate at infinity, b - sigma^2 / (2 a^2), which may not be far below zero or the curve.
    """
    from scipy.optimize import lsq_linear

    powers = {"r0": 1, "b": 1, "sigma": 2}
    free = [name for name in powers if name not in fixed]
    anchored = "a" not in fixed and "b" not in fixed
    limits = CURVE_BOUNDS | ({"b": (lowest_long_rate(zero_rates), CURVE_BOUNDS["b"][1])} if anchored else {})
    bounds = np.array([np.power(limits[name], powers[name]) for name in free]).T

    def solve(a: float) -> tuple[float, dict[str, float]]:
        weight, convexity = decay_integral(a, maturities) / maturities, 1 / (2 * a**2) if anchored else 0
        variance = convexity * (1 - weight) - integral_variance(a, 1, maturities) / (2 * maturities)
        terms = {"r0": weight, "b": 1 - weight, "sigma": variance}
        rest = zero_rates - sum(terms[name] * fixed[name] ** powers[name] for name in powers if name in fixed)
        if not free:
            return float(rest @ rest), dict(fixed)
        design = np.column_stack([terms[name] for name in free])
        found = np.clip(lsq_linear(design, rest, tuple(bounds), method="bvls", tol=1e-15).x, *bounds)
        values = {**fixed} | {name: float(x ** (1 / powers[name])) for name, x in zip(free, found, strict=True)}
        values["b"] += convexity * values["sigma"] ** 2
        return float(np.sum((design @ found - rest) ** 2)), values

    a = fixed["a"] if "a" in fixed else _best_speed(lambda a: solve(a)[0], CURVE_BOUNDS["a"])
    return VasicekCurve(**solve(a)[1] | {"a": a})


def lowest_long_rate(zero_rates: Floats) -> float:
    return min(float(zero_rates.min()), 0) - 0.005


@dataclass(frozen=True)
class HistoryFit:
    estimates: dict[str, float]  # a, b and sigma, with any that were fixed
    standard_errors: dict[str, float]  # of those that were not
    log_likelihood: float


def fit_to_history(times: Floats, rates: Floats, fixed: Mapping[str, float]) -> HistoryFit:
    """Maximum likelihood with the exact transition, over steps h of any length, given the first rate:

    r(t + h) ~ Normal(b + (r(t) - b) exp(-a h), sigma^2 (1 - exp(-2 a h)) / (2 a)).
    """
    steps, before, after = np.diff(times), rates[:-1], rates[1:]

    def profile(a: float) -> tuple[float, float, float]:
        """Minus the log-likelihood, and the b and sigma that are best for this a."""
        pull, spread = -np.expm1(-a * steps), decay_integral(2 * a, steps)
        moved = after - before * (1 - pull)
        b = fixed.get("b", (pull / spread) @ moved / ((pull / spread) @ pull) if a else 0.0)
        squares = (moved - b * pull) ** 2 / spread
        variance = fixed["sigma"] ** 2 if "sigma" in fixed else squares.mean()
        if variance < 1e-20:
            raise ConvergenceError("The rates never move at random, so they give no volatility.")
        return float(np.sum(np.log(2 * np.pi * variance * spread) + squares / variance) / 2), b, np.sqrt(variance)

    a = fixed["a"] if "a" in fixed else _best_speed(lambda a: profile(a)[0], _HISTORY_SPEEDS)
    if "a" not in fixed and not 1.01 * _HISTORY_SPEEDS[0] < a < 0.99 * _HISTORY_SPEEDS[1]:
        raise ConvergenceError("These rates show no speed of mean reversion. Use a longer history, or fix `a`.")
    loss, b, sigma = profile(a)
    # Fisher's information: each step adds grad(mean) grad(mean)' / variance + grad(ln variance) grad(ln variance)' / 2.
    decay, spread = np.exp(-a * steps), decay_integral(2 * a, steps)
    mean = {"a": -(before - b) * steps * decay, "b": 1 - decay, "sigma": 0 * steps}
    log_variance = {"a": (steps * decay**2 / spread - 1) / (a or 1), "b": 0 * steps, "sigma": 2 / sigma + 0 * steps}
    free = [name for name in mean if name not in fixed]
    rows = [np.append(mean[name] / (sigma * np.sqrt(spread)), log_variance[name] / np.sqrt(2)) for name in free]
    errors = np.sqrt(np.diag(np.linalg.pinv(np.inner(rows, rows), rcond=0))).tolist() if free else []
    return HistoryFit({"a": a, "b": float(b), "sigma": float(sigma)}, dict(zip(free, errors, strict=True)), -loss)
