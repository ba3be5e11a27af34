"""A study's request with everything that it names loaded and checked."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.types import Ints
from service.errors import InputError
from service.features.annuities.experience_studies.columns import (
    MOVING,
    Grouping,
    column_names,
    grouping,
    income_bands,
    round_quintiles,
)
from service.features.annuities.experience_studies.lives import Observation, observe
from service.features.annuities.experience_studies.schema import ExperienceStudyRequest
from service.features.assumptions.bases.cautions import cautions_of
from service.features.assumptions.bases.mortality import ResolvedMortality, resolve_mortality
from service.readers.notices import Notice, without
from service.storage.items import Item, find

MOST_LEVELS = 100
MOST_CLASSES = 20_000


@dataclass(frozen=True)
class Study:
    request: ExperienceStudyRequest  # with ids for names, and the bands filled in
    portfolio: Item
    mortality: ResolvedMortality
    observation: Observation
    groupings: dict[str, Grouping]  # for every column asked for but the moving ones
    # A rating class is a combination of the factors' levels.
    rating_class: Ints  # each spell's
    class_levels: dict[str, Ints]  # for each factor that has levels, each class's

    @property
    def years(self) -> range:
        first = self.request.period[0].year
        return range(first, max(self.observation.last_day.year, first) + 1)

    @property
    def warnings(self) -> list[str]:
        about_file = without(cautions_of([self.portfolio]), Notice.EXITS_STILL_PAID)
        return [*about_file, *self.observation.warnings, *self.mortality.warnings]


def load_study(session: Session, request: ExperienceStudyRequest) -> Study:
    portfolio = find(session, "portfolio", request.portfolio, "portfolio")
    mortality = resolve_mortality(session, request.mortality)
    group_by = column_names(portfolio, request.group_by, "group_by")
    factors = column_names(portfolio, request.factors, "factors")
    needs_start = request.mortality.select or request.mortality.before_start is not None
    observation = observe(session, portfolio, request.period, needs_start)

    incomes = observation.lives.income
    edges = round_quintiles(incomes) if request.amount_bands is None else request.amount_bands
    groupings = {"sex": grouping(session, portfolio, observation, "sex"), "amount": income_bands(incomes, edges)}
    for column in (*group_by, *factors):
        if column not in (*groupings, *MOVING):
            groupings[column] = grouping(session, portfolio, observation, column)
            if column in factors and (values := len(groupings[column].labels)) > MOST_LEVELS:
                raise InputError(f"{column!r} has {values:,} values; a factor takes {MOST_LEVELS}.", field="factors")

    with_levels = {column: groupings[column] for column in factors if column not in MOVING}
    resolved = {
        "portfolio": portfolio.id,
        "mortality": mortality.spec,
        "group_by": group_by,
        "factors": factors,
        "baselines": _checked_baselines(portfolio, request.baselines, with_levels),
        "amount_bands": edges,
    }
    classes = _rating_classes(with_levels, len(incomes))
    return Study(request.model_copy(update=resolved), portfolio, mortality, observation, groupings, *classes)


def _checked_baselines(portfolio: Item, asked: dict[str, str], factors: dict[str, Grouping]) -> dict[str, str]:
    baselines = {column_names(portfolio, [column], "baselines")[0]: value for column, value in asked.items()}
    for column, value in baselines.items():
        if column not in factors:
            raise InputError(f"{column!r} is not among the factors that have levels.", field="baselines")
        if value not in (labels := factors[column].labels):
            message = f"No life observed has {value!r} as its {column}. They have: {'; '.join(labels[:20])}."
            raise InputError(message, field=f"baselines.{column}")
    return baselines


def _rating_classes(factors: dict[str, Grouping], spells: int) -> tuple[Ints, dict[str, Ints]]:
    rating_class, levels = np.zeros(spells, np.int64), dict[str, Ints]()
    for column, factor in factors.items():
        size = max(len(factor.labels), 1)
        combinations = rating_class * size + factor.codes
        occurs = np.bincount(combinations) > 0
        earlier_class, level = np.divmod(np.flatnonzero(occurs), size)
        if len(level) > MOST_CLASSES:
            raise InputError(f"The factors' values occur in more than {MOST_CLASSES:,} combinations.", field="factors")
        rating_class = occurs.cumsum()[combinations] - 1
        levels = {name: of_class[earlier_class] for name, of_class in levels.items()} | {column: level}
    return rating_class, levels
