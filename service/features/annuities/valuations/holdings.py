"""A stored portfolio on a basis and a date."""

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import Lives, lives_on
from service.actuarial.products.terms import TIMINGS
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import SEXES, Ints
from service.actuarial.valuation.central import uncovered
from service.actuarial.valuation.premiums import price
from service.errors import Fault, InputError
from service.features.annuities.portfolios.stored import load_contracts, load_group, load_policy_ids
from service.features.annuities.quotes.pricing import UNAFFORDABLE
from service.storage.things import Thing, find

MAX_GROUPS = 10_000
_SHOWN = 100
_TERMS = (
    *("amount", "frequency", "mortality_multiplier", "escalation", "deferral_years", "term_years", "guarantee_years"),
    *("death_benefit", "endowment", "spouse_mortality_multiplier", "reversion", "continuation"),
)


@dataclass(frozen=True)
class Holdings:
    thing: Thing
    contracts: Contracts  # each has an amount: where the file gave a premium, the income that it buys
    lives: Lives

    def check(self, session: Session, basis: Basis) -> None:
        """Refuse, naming them by their ids, the policies that cannot be valued on this basis."""
        unaffordable = ((int(i), "premium", UNAFFORDABLE) for i in np.flatnonzero(~(self.contracts["amount"] >= 0)))
        found = uncovered(self.contracts, self.lives, basis)
        wrong = list(islice(chain(found, unaffordable), _SHOWN + 1))
        if wrong:
            ids = load_policy_ids(session, self.thing)
            once = {
                position: Fault(why, column=column, policy_id=ids[position]) for position, column, why in wrong[::-1]
            }
            faults = [once[position] for position in sorted(once)][:_SHOWN]
            count = f"More than {_SHOWN}" if len(once) > _SHOWN else len(faults)
            raise InputError(
                f"{count} of the policies cannot be valued. The first is {faults[0].policy_id}: {faults[0].message}.",
                errors=faults,
            )


def load_holdings(session: Session, reference: str, basis: Basis, *, checked: bool = False) -> Holdings:
    """`checked` skips the check, for a portfolio that passed it when its job was submitted."""
    thing = find(session, "portfolio", reference, "portfolio")
    contracts = load_contracts(session, thing)
    lives, bought = lives_on(contracts, basis.valuation_date), np.isnan(contracts["amount"])
    if bought.any():
        contracts = contracts.copy()
        contracts["amount"][bought] = price(contracts[bought], lives[bought], basis).amounts
    holdings = Holdings(thing, contracts, lives)
    if not checked:
        holdings.check(session, basis)
    return holdings


def group_of(session: Session, holdings: Holdings, column: str) -> tuple[Ints, list[str]]:
    """Each policy's position among the labels, and the labels, for a column of the file or a term of the contract."""
    contracts, lives, own = holdings.contracts, holdings.lives, holdings.thing.summary["groups"]
    named = {"sex": SEXES, "timing": TIMINGS, "spouse_sex": ("none", *SEXES)}
    if column in own:
        codes, labels = load_group(session, holdings.thing, column)
    elif column in named:
        codes = lives["sex"][:, 1] + 1 if column == "spouse_sex" else contracts[column].astype(np.int64)
        labels = list(named[column])
    elif column in ("age", "birth_year", *_TERMS):
        values = contracts[column] if column in _TERMS else np.floor(lives[column][:, 0])
        distinct, codes = np.unique(values, return_inverse=True)
        labels = ["none" if np.isnan(value) else f"{value:.12g}" for value in distinct[: MAX_GROUPS + 1]]
    else:
        known = ", ".join([*own, *named, "age", "birth_year", *_TERMS])
        raise InputError(f"The portfolio has no column {column!r} to group by; it has {known}.", field="group_by")
    if len(labels) > MAX_GROUPS:
        raise InputError(f"{column!r} has more than {MAX_GROUPS:,} values; ask for `policy_values`.", field="group_by")
    return codes, labels
