"""Whether deaths and exposures can be those of one population, as observed."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from service.actuarial.mortality.experience import Experience, Observations
from service.actuarial.types import Floats, Ints
from service.actuarial.wording import spans
from service.errors import InputError
from service.readers.mortality.shapes import beyond_any_population, women_die_sooner
from service.readers.sheets import Reading

# The Human Mortality Database's codes, which start the names of its files, and a word of each one's titles.
_COUNTRIES = dict(
    pair.split(":")
    for pair in (  # noqa: SIM905
        "AUS:Australia AUT:Austria BEL:Belgium BGR:Bulgaria BLR:Belarus CAN:Canada CHE:Switzerland CHL:Chile CZE:Czech"
        " DEU:Germany DNK:Denmark ESP:Spain EST:Estonia FIN:Finland FRA:France GBR:Kingdom|England|Scotland|Northern"
        " GRC:Greece HKG:Hong HRV:Croatia HUN:Hungary IRL:Ireland ISL:Iceland ISR:Israel ITA:Italy JPN:Japan KOR:Korea"
        " LTU:Lithuania LUX:Luxembourg LVA:Latvia NLD:Netherlands NOR:Norway NZL:Zealand POL:Poland PRT:Portugal"
        " RUS:Russia SVK:Slovakia SVN:Slovenia SWE:Sweden TWN:Taiwan UKR:Ukraine USA:States|U.S.A"
    ).split()
)
_TITLE = re.compile(r"(.{1,80}?),? (Deaths|Exposure to risk|Death rates|Life tables) \(period \d+x\d+\)")
_NEIGHBOURS = 3  # the years on each side with which a year is compared
_SHORTFALL = 0.8  # below this share of the lightest of them, a year is short of deaths


def check_one_country(files: Sequence[tuple[str, str]]) -> str | None:
    """Refuse files, each a name and a title, that name different countries. Give the doubt if only some name one."""
    countries, codes, untitled, unnamed = set(), set(), set(), []
    for name, title in files:
        coded = re.search(r"(?:^|/)([A-Z]{3}[A-Z_]{0,5})[./]", name)
        code = {coded[1]} if coded and coded[1][:3] in _COUNTRIES else set()
        codes |= code
        if titled := _TITLE.match(title):
            countries.add(titled[1])
        elif code:
            untitled |= code
        else:
            unnamed.append(name)
    strangers = {code for code in untitled for one in countries if not re.search(_COUNTRIES[code[:3]], one)}
    if len(countries) > 1 or strangers or (untitled and len(codes) > 1):
        named = sorted(countries | untitled)
        raise InputError(f"The files are of different populations: {'; '.join(named)}.", field="file")
    if unnamed and countries:
        return f"{unnamed[0]} does not name its population, and was joined with that of {countries.pop()}."
    return None


def judge(experience: Experience, reading: Reading, doubt: str | None) -> None:
    """Warn of rates that no population has, of years that are short of deaths, and of years yet to come."""
    ages = experience.ages + np.maximum(experience.widths - 1, 0) / 2
    pooled = {name: _over_all_years(observed) for name, observed in experience.populations.items()}
    for name, observed in experience.populations.items():
        if side := beyond_any_population(ages, np.where(experience.widths > 0, pooled[name], np.nan)):
            finding = f"The {name} death rates are {side} than any population's at most ages."
            if doubt:
                raise InputError(f"{doubt} {finding} The files seem to be of different populations.", field="file")
            reading.caution(f"{finding} Check the units, and that deaths and exposures are of the same lives.")
        for year, share in _short_years(observed, experience.years)[-5:]:
            reading.caution(
                f"In {year}, {name} death rates are only {share:.0%} of the lowest in the years around it. If that is"
                " part of a year, or its deaths are not all reported, leave it out: it would distort the trend."
            )
    if doubt:
        reading.caution(doubt)
    if {"male", "female"} <= pooled.keys() and women_die_sooner(ages, pooled["male"], pooled["female"]):
        reading.caution("Death rates are higher for women than for men. Are the sexes swapped?")
    if len(future := experience.years[experience.years > date.today().year]):
        reading.caution(
            f"The years {spans(future)} are in the future, so their figures are a projection. A model fitted to them"
            " takes them as observed, and understates the risk."
        )


def _over_all_years(observed: Observations) -> Floats:
    """Each age's mean rate, by exposure where there is any."""
    known = ~np.isnan(observed.rates)
    weights = known * (1 if observed.exposures is None else np.nan_to_num(observed.exposures))
    with np.errstate(all="ignore"):
        return np.asarray((np.nan_to_num(observed.rates) * weights).sum(axis=1) / weights.sum(axis=1))


def _short_years(observed: Observations, years: Ints) -> list[tuple[int, float]]:
    """The years whose deaths, against those expected on their neighbours' rates, fall short by more than chance."""
    held = np.flatnonzero(~np.isnan(observed.rates).all(axis=0))
    found = []
    for at in held.tolist():
        around = held[(held != at) & (np.abs(held - at) <= _NEIGHBOURS)]
        rates = observed.rates[:, [at, *around]]
        shared = ~np.isnan(rates).any(axis=1)
        if len(around) < 2 or not shared.any():
            continue
        if observed.exposures is None:
            # Rates alone show nothing of chance, so it takes many ages; and each counts alike.
            shared &= (rates > 0).all(axis=1)
            levels = np.exp(np.log(rates[shared]).mean(axis=0)) if shared.sum() >= 10 else np.ones(2)
            significant = True
        else:
            levels = observed.exposures[shared, at] @ rates[shared]
            significant = levels[1:].min() - levels[0] > 4 * np.sqrt(levels[1:].min())
        if significant and levels[0] < _SHORTFALL * levels[1:].min():
            found.append((int(years[at]), float(levels[0] / levels[1:].min())))
    return found
