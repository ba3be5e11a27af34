"""An experience study as a job."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.experience_studies.exposure import check_covered
from service.actuarial.experience_studies.ratios import late_shortfall
from service.actuarial.experience_studies.tally import Tally, as_experience, tally
from service.actuarial.mortality.experience import Experience
from service.actuarial.wording import spans
from service.features.annuities.experience_studies import comparisons
from service.features.annuities.experience_studies.rating import Rating, rate
from service.features.annuities.experience_studies.schema import Comparison, ExperienceStudy, ExperienceStudyRequest
from service.features.annuities.experience_studies.study import Study, load_study
from service.features.mortality.datasets import store_dataset
from service.jobs.kinds import Context, JobKind, Outcome, Resolved


def resolve(session: Session, request: ExperienceStudyRequest) -> Resolved[ExperienceStudyRequest]:
    study = load_study(session, request)
    check_covered(study.observation.lives, study.mortality.mortality, study.years)
    return Resolved(study.request, [study.portfolio, *study.mortality.inputs], study.warnings)


def run(context: Context, request: ExperienceStudyRequest) -> Outcome[ExperienceStudy]:
    with context.session() as session:
        study = load_study(session, request)
    lives, mortality = study.observation.lives, study.mortality.mortality
    counted = tally(lives, study.rating_class, mortality, study.years, lambda done: context.progress(0.9 * done))
    totals = comparisons.totals(study, counted)
    rating = rate(study, counted) if totals.actual_to_expected else Rating()
    late = list(_late_reporting(counted))
    result = ExperienceStudy(
        totals=totals,
        observed_until=study.observation.last_day,
        groups=comparisons.groups(study, counted),
        rates=comparisons.rates(study, counted),
        factors=rating.factors,
        segment_ratings=rating.segment_ratings,
        segments=rating.segments,
        dataset=None,
        warnings=[*_cautions(study, counted, totals), *late, *rating.warnings],
    )
    if not totals.exposure:
        return result
    experience = as_experience(counted.cells)
    context.attach("exposures", _exposures(experience))
    if request.store_dataset is None:
        return result

    def with_dataset(session: Session) -> ExperienceStudy:
        cautions = [*study.observation.warnings, *late, *_part_years(request.period[0], result.observed_until)]
        dataset = store_dataset(session, request.store_dataset, experience, cautions)
        return result.model_copy(update={"dataset": dataset.id})

    return with_dataset


def _cautions(study: Study, counted: Tally, totals: Comparison) -> Iterator[str]:
    if not totals.exposure:
        yield (
            f"Nobody was observed for any time from {study.request.period[0]} to {study.observation.last_day}. With no"
            " exposure there are no ratios, factors, segments or dataset. Check the period against the entry dates."
        )
    elif not totals.deaths:
        yield (
            f"There were no deaths in the period, where {totals.expected_deaths:,.1f} were expected, so there are no"
            " factors or segments. Check that the portfolio includes the dead, with their `death_date`."
        )
    if counted.borrowed_ages.any():
        share = counted.borrowed_ages.sum() / totals.expected_deaths
        shown = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        yield (
            f"The mortality has no rates of its own at ages {spans(np.flatnonzero(counted.borrowed_ages))}, which give"
            f" {shown} of the expected deaths. A table's nearest rate is used there, or a model's extension."
        )
    lower, upper = totals.actual_to_expected_by_amount_lower, totals.actual_to_expected_by_amount_upper
    by_lives = totals.actual_to_expected
    if by_lives and lower and upper and not lower <= by_lives <= upper and "amount" not in study.request.factors:
        yield (
            f"The ratio is {totals.actual_to_expected_by_amount:.1%} by amounts and {by_lives:.1%} by lives. Segments"
            " are rated by lives, so add `amount` to the factors before reserving on them."
        )


def _late_reporting(counted: Tally) -> Iterator[str]:
    if short := late_shortfall(counted.monthly_deaths, counted.monthly_expected):
        months = "month has" if short.months == 1 else f"{short.months} months have"
        yield (
            f"The last {months} {short.deaths:,.0f} deaths, where the earlier months point to {short.expected:,.0f}."
            " Late reporting of deaths has this effect, and makes mortality look light. Consider an earlier end."
        )


def _part_years(first_day: date, last_day: date) -> Iterator[str]:
    if (first_day.month, first_day.day) != (1, 1) or (last_day.month, last_day.day) != (12, 31):
        yield f"The counts run from {first_day} to {last_day}. A part of a year has its own season's mortality."


def _exposures(experience: Experience) -> dict[str, np.ndarray]:
    parts = []
    for sex, observed in experience.populations.items():
        assert observed.deaths is not None and observed.exposures is not None
        age, year = np.nonzero((observed.exposures > 0) | (observed.deaths > 0))
        cells = {"sex": np.full(len(age), sex), "age": experience.ages[age], "year": experience.years[year]}
        parts.append(cells | {"deaths": observed.deaths[age, year], "exposure": observed.exposures[age, year]})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


EXPERIENCE_STUDY = JobKind("experience_study", ExperienceStudyRequest, ExperienceStudy, resolve, run)
