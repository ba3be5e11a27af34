"""The wandering drift as its equations state it, with three shocks a year, for checking the filter and its paths."""

import numpy as np

from service.actuarial.dynamics.response import cholesky


def literal_paths(process, steps, paths, generator):
    """k, (steps, series, paths): each path draws its state, and each normal is correlated with its twins."""
    size, twins = len(process.equations), cholesky(process.correlation)

    def column(values):
        return np.array(values)[:, None]

    def normals():
        return twins @ generator.standard_normal((size, paths))

    walks, own = process.equations, process.wandering
    factors = np.array([cholesky(index.covariance) for index in own])
    errors = np.einsum("iab,bip->aip", factors, np.array([normals() for _ in range(3)]))
    level, drift = column([x.level for x in own]) + errors[0], column([x.drift for x in own]) + errors[1]
    long_run = column([walk.constant for walk in walks]) + errors[2]
    q, r = column([walk.volatility for walk in walks]), column([x.one_year_volatility for x in own])
    phi, sd = column([x.persistence for x in own]), column([x.drift_volatility for x in own])
    k = []
    for _ in range(steps):
        level = level + long_run + drift + q * normals()
        drift = phi * drift + sd * np.sqrt(1 - phi**2) * normals()
        k.append(level + r * normals())
    return np.array(k)


def true_history(constants, q, r, years, generator, start=0.0):
    """One index drawn from its prior: k, L and d in each year, and mu."""
    phi, sd = constants.persistence, constants.wander
    long_run = generator.normal(constants.prior_mean, constants.prior_deviation)
    level, drift = [start], [sd * generator.normal()]
    for _ in range(years - 1):
        level.append(level[-1] + long_run + drift[-1] + q * generator.normal())
        drift.append(phi * drift[-1] + sd * np.sqrt(1 - phi**2) * generator.normal())
    return np.array(level) + r * generator.standard_normal(years), np.array(level), np.array(drift), long_run
