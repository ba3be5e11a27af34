from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from service.actuarial.types import Sex
from service.features.common.schema import Answer, Rate, Schema, Seed
from service.features.mortality.models.dynamics import Year
from service.features.mortality.models.options import DataOptions, FitOptions

CandidateName = Annotated[str, Field(min_length=1, max_length=60, description="A candidate's name")]
_CANDIDATES = {"cbd": {"model": {"type": "cbd"}}, "lee_carter": {"model": {"type": "lee_carter"}}}
_EXAMPLE: dict[str, Any] = {"dataset": "demo", "sex": "female", "first_origin": 1990, "candidates": _CANDIDATES}


class BacktestRequest(DataOptions):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    candidates: dict[CandidateName, FitOptions] = Field(min_length=1, max_length=20)
    """What to compare, by name. Each takes a calibration's `model`, `dynamics` and other options of the fit"""
    benchmark: CandidateName | None = None
    """The candidate that the others are tested against; by default the first"""
    first_origin: Year | None = None
    """The last year of the first fit; by default the middle of `years`"""
    last_origin: Year | None = None
    """That of the last fit; by default the last that leaves a year to score"""
    origin_step: int = Field(1, ge=1, le=100)
    """Years between origins"""
    window_years: int | None = Field(None, ge=3, le=500)
    """Fit only so many years up to each origin: a rolling window. By default it expands from the first of `years`"""
    horizons: list[Annotated[int, Field(ge=1, le=100)]] | None = Field(None, min_length=1, max_length=100)
    """Years ahead; by default those of 1, 5 and 10 that the data allow"""
    confidence: float = Field(0.95, ge=0.5, le=0.99)
    """The nominal coverage of the central interval"""
    parameter_uncertainty: Literal["none", "drift"] = "none"
    """Whether the intervals include the posterior of drift and covariance. A wandering drift has its own"""
    age: int | None = Field(None, ge=0, le=119)
    """The age of the annuity and of the life expectancy; by default 65, or the nearest age fitted"""
    interest_rate: Rate = 0.04
    """For the annuity, annual effective, as a decimal"""
    seed: Seed


class _Row(Schema):
    candidate: CandidateName
    sex: Sex
    """Whose rates"""


class Score(_Row):
    horizon: int
    """Years ahead"""
    origins: int
    """How many forecasts were scored"""
    rmse: float | None
    """The root of the mean over origins of the mean over ages of (forecast q - observed q) squared"""
    log_rmse: float | None
    """The same for ln q, in which all ages count alike. Cells without deaths are left out"""
    coverage: float | None
    """The share of observed q inside the model's interval, which has no allowance for sampling noise or misfit"""
    life_expectancy_coverage: float | None
    """The share of observed life expectancies inside theirs"""
    annuity_bias: float | None
    """The mean of forecast / observed - 1 for the annuity on the period table; negative is too cheap"""
    annuity_rmse: float | None
    """The root mean square of that error"""
    annuity_coverage: float | None = None
    """The share of observed annuities inside the model's interval, which allows for their sampling noise"""
    annuity_crps: float | None = None
    """The mean continuous ranked probability score, as a share of the observed annuity: the error of the whole
    distribution. Less is better"""
    annuity_above_interval: float | None = None
    """The share of observed annuities above that interval: lives longer than the model allowed for"""
    annuity_above_99: float | None = None
    """The share above the 99% quantile, which should be 0.01"""
    annuity_above_99_5: float | None = None
    """The share above the 99.5% quantile, which should be 0.005"""
    diebold_mariano: float | None
    """Negative where the squared errors are below the benchmark's; null for the benchmark, or on too few origins"""
    p_value: float | None
    """Of that statistic, two-sided"""


class IntervalCoverage(_Row):
    horizon: int
    """Years ahead"""
    nominal: float
    """The probability that the model gave to its central interval for the annuity"""
    coverage: float | None
    """The share of observed annuities inside it"""


class AnnuityError(_Row):
    origin: int
    """The last year of the fit. The annuity is bought as the next year starts"""
    term_years: int
    """The yearly payments in arrears that the data allow to be followed"""
    forecast: float
    """The value of 1 a year on the forecast rates of the cohort"""
    observed: float
    """On its observed rates"""
    error: float | None
    """forecast / observed - 1"""


class FanPoint(_Row):
    origin: int
    """The last year of the first fit"""
    year: int
    """Calendar year"""
    central: float
    """Period life expectancy at `age`, in years lived up to the end of the last age fitted"""
    lower: float
    """The interval's lower end"""
    upper: float
    """Its upper end"""
    observed: float | None
    """What happened; null if a rate is missing"""


class PastLifeExpectancy(Schema):
    sex: Sex
    """Whose rates"""
    year: int
    """Calendar year"""
    observed: float | None
    """As in the fan; null if a rate is missing"""


class BacktestResult(Answer):
    scores: list[Score]
    """For each candidate, sex and horizon"""
    annuities: list[AnnuityError]
    """The annuity as it would have been priced at each origin"""
    life_expectancies: list[FanPoint]
    """The fan from the first origin, against what followed"""
    annuity_intervals: list[IntervalCoverage] = Field([])
    """Nominal against true coverage, at several levels"""
    history: list[PastLifeExpectancy] = Field([])
    """The life expectancies that came before the fan"""
