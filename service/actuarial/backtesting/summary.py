"""One horizon's measures of a forecast, averaged over the origins. None stands for a score that no origin has."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from service.actuarial.backtesting.comparison import diebold_mariano
from service.actuarial.backtesting.scoring import share_above, share_inside
from service.actuarial.types import Floats


@dataclass(frozen=True)
class HorizonScore:
    origins: int
    rmse: float | None
    log_rmse: float | None
    coverage: float | None
    life_expectancy_coverage: float | None
    annuity_bias: float | None
    annuity_rmse: float | None
    annuity_coverage: float | None
    annuity_crps: float | None
    annuity_above_interval: float | None
    annuity_above_99: float | None
    annuity_above_99_5: float | None
    diebold_mariano: float | None
    p_value: float | None


def score_horizon(measures: Mapping[str, Floats], benchmark: Floats, overlap: int, confidence: float) -> HorizonScore:
    """`measures` has each of MEASURES by origin, and `benchmark` the squared errors of the forecast to beat."""
    scored = np.isfinite(measures["squared_error"])
    statistic, p_value = diebold_mariano(measures["squared_error"][scored], benchmark[scored], overlap) or (None, None)
    lived, ranks = measures["observed_life_expectancy"], measures["annuity_rank"]
    inside = (measures["lower"] <= lived) & (lived <= measures["upper"])
    with np.errstate(divide="ignore", invalid="ignore"):
        annuity_errors = measures["annuity"] / measures["observed_annuity"] - 1
    return HorizonScore(
        origins=int(scored.sum()),
        rmse=known_mean(measures["squared_error"], power=0.5),
        log_rmse=known_mean(measures["squared_log_error"], power=0.5),
        coverage=known_mean(measures["coverage"]),
        life_expectancy_coverage=known_mean(np.where(np.isnan(lived), np.nan, inside)),
        annuity_bias=known_mean(annuity_errors),
        annuity_rmse=known_mean(annuity_errors**2, power=0.5),
        annuity_coverage=share_inside(ranks, confidence),
        annuity_crps=known_mean(measures["annuity_crps"]),
        annuity_above_interval=share_above(ranks, (1 + confidence) / 2),
        annuity_above_99=share_above(ranks, 0.99),
        annuity_above_99_5=share_above(ranks, 0.995),
        diebold_mariano=statistic,
        p_value=p_value,
    )


def known_mean(values: Floats, power: float = 1) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean() ** power) if len(known) else None
