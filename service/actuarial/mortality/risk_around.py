"""A table as the best estimate, with a model's risk around it."""

from dataclasses import dataclass

import numpy as np

from service.actuarial.compiled import exp_parts, inline, kernel, polynomial, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.types import SEXES, Floats, Ints, Sex


@dataclass(frozen=True)
class RiskAround:
    """mu = mu_table mu_path / mu_forecast, where mu = -ln(1 - q). A q of 0 or 1 in the table stays.

    An age that the model lacks moves as its nearest does, and a sex that it lacks as the other does. In years
    that it lacks, the table holds as it is.
    """

    table: Surface
    paths: Surface
    forecast: Surface  # the model's central one

    def ages(self, sex: Sex) -> range:
        return self.table.ages(sex)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        table_q = self.table.q(sexes, ages, years)[:, 0]
        model_cells = (*self._nearest_in_model(sexes, ages), years)
        forecast_q = self.forecast.q(*model_cells)[:, 0]
        moves = (table_q > 0) & (table_q < 1) & (forecast_q > 0) & (forecast_q < 1)
        ratios = np.zeros(len(ages))
        ratios[moves] = np.log1p(-table_q[moves]) / np.log1p(-forecast_q[moves])
        q = np.ascontiguousarray(self.paths.q(*model_cells))
        _scale_force(ratios, np.ascontiguousarray(table_q), q)
        return q

    def _nearest_in_model(self, sexes: Ints, ages: Ints) -> tuple[Ints, Ints]:
        covered = [self.forecast.ages(sex) for sex in SEXES]
        sexes = np.array([0 if covered[0] else 1, 1 if covered[1] else 0])[sexes]
        youngest = np.array([each.start for each in covered])
        oldest = np.array([each.stop - 2 for each in covered])  # at the last age q is 1 on every path
        return sexes, np.clip(ages, youngest[sexes], oldest[sexes])


# atanh(s) / s in powers of s squared: for |s| < 0.172 the relative error is below 1e-13.
_ATANH = tuple(1 / (2 * power + 1) for power in range(8))
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_TWO_TO_52_BITS = int(np.float64(2.0**52).view(np.int64))


@inline
def _log(x: float) -> float:
    """For 0 < x <= 1. Unlike the C library's, it vectorises: x = m / 2^n, and ln m = 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    raised = (_ROOT_HALF_BITS - bits + (2**52 - 1)) & (0x7FF << 52)  # n, in the exponent's place
    mantissa = np.int64(bits + raised).view(np.float64)
    halvings = np.int64(_TWO_TO_52_BITS | (raised >> 52)).view(np.float64) - 2.0**52
    s = (mantissa - 1) / (mantissa + 1)
    return float(2 * s * polynomial(_ATANH, s * s) - halvings * 0.6931471805599453)


@kernel(reads(1), reads(1), writes(2))
def _scale_force(ratios: Floats, table_q: Floats, q: Floats) -> None:
    """q becomes 1 - (1 - q)^ratio, row by row. A row whose ratio is 0 takes the table's rate."""
    for cell in range(len(q)):
        row, ratio = q[cell], ratios[cell]
        if ratio == 0:
            row[:] = table_q[cell]
        elif not np.isnan(row[0]):
            for path in range(len(row)):
                survival = 1 - row[path]
                log_survival = ratio * _log(1e-300 if survival < 1e-300 else survival)
                row[path] = -600.0 if log_survival < -600.0 else log_survival
            for path in range(len(row)):
                scale, excess = exp_parts(row[path])
                row[path] = (1 - scale) - scale * excess
