"""How well a calibration fits, and what its user should know."""

from dataclasses import dataclass

import numpy as np

from service.actuarial.dynamics.estimation import Estimate
from service.actuarial.dynamics.wandering import WanderingProcess
from service.actuarial.models.calibration import Calibration, Recipe, last_eta
from service.actuarial.models.cells import Cells, Family
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.specification import centre
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.models.wandering_drift import LEVEL_YEARS, TRIED_AGES
from service.actuarial.mortality.closure import LEAST_SLOPE, group_centres, kannisto_slope
from service.actuarial.mortality.links import q_of
from service.actuarial.mortality.predictor import LAST_AGE
from service.actuarial.mortality.surface import life_expectancy, period_q
from service.actuarial.types import Floats, Sex
from service.actuarial.wording import spans

OUTLIER_DEVIATIONS = 3
FEW_YEARS = 10
TREND_YEARS = 25
# Months of life expectancy a year. On five countries, models without cohorts stay within 0.5 of their past.
TREND_TOLERANCE = 1
# The share by which a wandering drift may miss the recent deaths before its small counts are blamed.
SMALL_COUNT_BIAS = 0.01


@dataclass(frozen=True)
class Goodness:
    distribution: Family
    log_likelihood: float
    deviance: float
    parameters: int
    observations: int
    aic: float
    bic: float
    variance_explained: float
    shares: Floats  # of that variance, what each index explains beyond the earlier ones
    residuals: Floats  # deviance residuals over the root of the dispersion; NaN in cells of no weight


def goodness(structure: Structure, cells: Cells, terms: Terms) -> Goodness:
    """Wherever there are counts, their likelihood is used, so that least squares can be compared with the rest."""
    counted: Family = "binomial" if structure.link == "logit" else "poisson"
    family = "normal" if cells.exposures is None else counted
    sample, eta, known = cells.sample(family, structure.link), terms.eta(cells), cells.weights > 0
    deviance, likelihood = float((cells.weights * sample.deviances(eta)).sum()), sample.log_likelihood(eta)
    n, p = int(known.sum()), terms.parameters
    residuals = np.where(known, sample.residuals(eta), np.nan) / np.sqrt(deviance / max(n - p, 1) or 1)

    observed = cells.eta(structure.link)
    weights = cells.weights * np.isfinite(observed)
    observed = np.where(weights > 0, observed, 0)

    def unexplained(fitted: Floats | float) -> float:
        return float((weights * centre(observed - fitted, weights)[1] ** 2).sum())

    left = np.array([unexplained(terms.b[:, :i] @ terms.k[:i]) for i in range(len(terms.k) + 1)])
    total = left[0] or 1.0
    explained = float(1 - (weights * (observed - eta) ** 2).sum() / total)
    aic, bic = 2 * p - 2 * likelihood, float(p * np.log(n) - 2 * likelihood)
    return Goodness(family, likelihood, deviance, p, n, aic, bic, explained, -np.diff(left) / total, residuals)


def residual_tests(estimate: Estimate) -> dict[str, float]:
    """Jarque-Bera's test of normality and Ljung-Box's of independence. Empty if the residuals do not vary."""
    from scipy.special import chdtrc

    e = estimate.residuals[estimate.weights > 0]
    if e.std() < 1e-13:
        return {}
    z, n = (e - e.mean()) / e.std(), len(e)
    lags = min(15, max(n // 3, 1))
    jarque_bera = float(n / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4))
    ljung_box = float((n + 2) / n * sum((z[lag:] @ z[:-lag]) ** 2 / (n - lag) for lag in range(1, lags + 1)))
    return {
        "jarque_bera": jarque_bera,
        "jarque_bera_p": float(chdtrc(2, jarque_bera)),
        "ljung_box": ljung_box,
        "ljung_box_lags": lags,
        "ljung_box_p": float(chdtrc(lags, ljung_box)),
    }


def model_warnings(model: FittedModel) -> list[str]:
    """What holds of a model however it was obtained."""
    notes = []
    for what, process in (("period indices", model.period), ("cohort effect", model.cohort)):
        if process and process.explosive:
            notes.append(
                f"The dynamics of the {what} are explosive (largest root {process.largest_root:.4f}), so forecasts "
                "run away with the horizon. Prefer a random walk."
            )
    if model.last_age < 80:
        notes.append(
            f"The fit ends at age {model.last_age}. All older ages come from the {model.closure.method} closure."
        )
    if isinstance(model.period, WanderingProcess) and (model.ages[0] < TRIED_AGES[0] or model.last_age > TRIED_AGES[1]):
        notes.append(
            f"The wandering drift is fitted to ages {model.ages[0]}-{model.last_age}, but its constants and its "
            f"backtests hold only within {TRIED_AGES[0]}-{TRIED_AGES[1]}. Backtest it before pricing on it."
        )
    used = model.ages < (model.closure.from_age or model.last_age + 1)
    for sex in model.sexes:
        centres = group_centres(model.ages, model.last_age)[used]
        if model.closure.method == "kannisto":
            if kannisto_slope(model.link, centres, last_eta(model, sex)[used]) < LEAST_SLOPE:
                notes.append(
                    f"The {sex} rates barely rise, or fall, over the last fitted ages. The Kannisto closure takes a "
                    f"slope of {LEAST_SLOPE} from there; an earlier `closure.from_age` would replace those ages."
                )
        elif model.closure.method == "linear" and np.diff(q_of(model.link, last_eta(model, sex)[used][[0, -1]])) <= 0:
            notes.append(f"The {sex} rates do not rise with age, so the linear closure lets them fall to age 120.")
    return notes + [note for sex in model.sexes if (note := _broken_trend(model, sex))]


def _broken_trend(model: FittedModel, sex: Sex) -> str | None:
    """A close fit can still forecast nonsense: M6 and M7 often put so much curvature in g that mortality rises."""
    first, last = model.period.first_year, model.last_year
    if last - first < 5 or any(equation.shift for equation in model.period.equations):  # a forced drift is meant
        return None
    ages = range(max(65, int(model.ages[0])), LAST_AGE + 1)
    then, now, later = (
        life_expectancy(period_q(model.central(), sex, year, ages)).item() for year in (first, last, last + TREND_YEARS)
    )
    past, future = 12 * (now - then) / (last - first), 12 * (later - now) / TREND_YEARS
    if abs(future - past) <= TREND_TOLERANCE and future > -TREND_TOLERANCE / 4:
        return None
    return (
        f"The {sex} life expectancy at {ages[0]} {'rises' if future > 0 else 'falls'} by {abs(future):.1f} months a "
        f"year in the first {TREND_YEARS} years of the forecast, against {past:+.1f} over {first}-{last}. Check the "
        "model with a backtest before pricing on it."
    )


def small_count_warnings(structure: Structure, calibration: Calibration) -> list[str]:
    """The mean logarithm of a small count is not the logarithm of its mean, so a fit to logarithms is biased."""
    notes = []
    for sex, cells in calibration.cells.items():
        if not structure.floors_deaths or cells.exposures is None:
            continue
        exposures = (cells.weights * cells.exposures)[:, -LEVEL_YEARS:]
        deaths = (exposures * cells.rates[:, -LEVEL_YEARS:]).sum()
        fitted = (exposures * np.exp(calibration.terms[sex].eta(cells))[:, -LEVEL_YEARS:]).sum()
        bias, yearly = fitted / deaths - 1, deaths / exposures.shape[1]
        if abs(bias) > SMALL_COUNT_BIAS:
            notes.append(
                f"The wandering drift is biased by small counts, and the {sex} data have {yearly:,.0f} deaths a year: "
                f"it fits {abs(bias):.1%} {'more' if bias > 0 else 'fewer'} deaths than happened in their last years. "
                "Fit a larger population, and adjust that to this one."
            )
    return notes


def fit_warnings(recipe: Recipe, calibration: Calibration) -> list[str]:
    model, notes = calibration.model, []
    for sex, cells in calibration.cells.items():
        k, weights = calibration.terms[sex].k[0], cells.weights.max(axis=0)
        if len(k) > 10:
            steps = np.diff(k) / np.diff(cells.years)
            surprise = np.abs(steps[-2:] - steps[:-2].mean()) * np.minimum(weights[-2:], weights[-3:-1])
            if (odd := surprise > max(OUTLIER_DEVIATIONS * steps[:-2].std(ddof=1), 1e-9)).any():
                notes.append(
                    f"The {sex} index is an outlier in {spans(cells.years[-2:][odd])}, at the data's end. That "
                    "moves both the jump-off and the drift. Consider `year_weights`, or an earlier last year."
                )
        if recipe.observed_jump_off and (unseen := ~np.isfinite(cells.eta(model.link)[:, -1])).any():
            notes.append(
                f"In {model.last_year} the observed {sex} rate is zero or missing at ages {spans(cells.ages[unseen])}: "
                "they jump off from the fitted rate."
            )
        if recipe.forced_drift:
            forced = len(model.period.equations[model.indices_of(sex)[0]].shift)
            if forced < recipe.forced_drift.years:
                notes.append(
                    f"The {sex} life expectancy can keep the forced speed only until {model.last_year + forced}."
                )
    if len(cells.years) < FEW_YEARS:
        notes.append(f"The trend and the volatility rest on only {len(cells.years)} years of data.")
    if recipe.bandwidths:
        notes.append("Smoothing removes real yearly variation too, so the volatility is understated.")
    return notes + model_warnings(model)
