"""A portfolio whose policies are written as in a quote."""

from collections.abc import Iterable

import numpy as np

from service.actuarial.products.contracts import COLUMNS, DEFAULTS
from service.actuarial.products.rules import broken_rules
from service.actuarial.types import Ints
from service.errors import Fault, InputError
from service.features.annuities.policy import Labels, field_of, to_contracts
from service.features.annuities.portfolios.schema import PortfolioJson, PortfolioPolicy
from service.readers.cells import Cells
from service.readers.headings import key
from service.readers.limits import FAULTS_SHOWN, check_limit
from service.readers.portfolio import Portfolio, repeated_ids
from service.readers.portfolio_doubts import told_by
from service.readers.portfolio_lives import contradictions, share_deaths
from service.readers.portfolio_rows import check_kept, rows_with
from service.readers.sheets import Reading

_MAX_GROUPS = 20


def read_policies(given: PortfolioJson, reading: Reading) -> Portfolio:
    """`reading` gathers the warnings."""
    positions = _kept(given, reading)
    policies = [given.policies[at] for at in positions]
    ids = [policy.policy_id or str(at + 1) for at, policy in zip(positions, policies, strict=True)]
    contracts = to_contracts(policies, labels := Labels())
    columns = {name: contracts[name] for name in COLUMNS}
    _refuse([*broken_rules(contracts), *contradictions(columns, given.as_at)], positions, ids)
    for caution in share_deaths(columns):
        reading.caution(caution)
    if unpriced := sorted(set(given.without_amount).intersection(positions)):
        reading.caution(
            f"Policies with neither amount nor premium have an income of 1 a year: {len(unpriced):,} of them. The first"
            f" is policies.{unpriced[0]}."
        )
    columns = {name: v for name, v in columns.items() if not (np.isnan(v) | (v == DEFAULTS.get(name))).all()}
    groups = _groups(policies, reading)
    reading.warnings.extend(repeated_ids(Cells.of(ids)))
    left_out = len(given.policies) - len(policies)
    return Portfolio(columns, Cells.of(ids), groups, given.as_at, tuple(labels.indices), left_out)


def _kept(given: PortfolioJson, reading: Reading) -> list[int]:
    """The positions of the policies that `keep` keeps, by their groups or their fields."""
    kept = np.ones(len(given.policies), bool)
    seen: set[tuple[str, str]] = set()
    groups = {key(name): name for policy in given.policies for name in policy.groups} if given.keep else {}
    for name, wanted in given.keep.items():
        if key(name) in groups:
            texts = [policy.groups.get(name) or policy.groups.get(groups[key(name)], "") for policy in given.policies]
        elif name in ("policy_id", *COLUMNS):
            texts = [_text_of(policy, name) for policy in given.policies]
        else:
            raise InputError(f"`keep` names {name!r}, which is neither a field of a policy nor a group.", field="keep")
        kept &= rows_with(Cells.of([text.strip() for text in texts]), name, name, wanted, seen)
    reading.warnings.extend(check_kept(given.keep, seen, int(kept.sum())))
    return list(np.flatnonzero(kept).tolist())


def _text_of(policy: PortfolioPolicy, name: str) -> str:
    value = getattr(policy.spouse, name.removeprefix("spouse_"), None) if field_of(name) != name else None
    value = getattr(policy, name, None) if value is None else value
    return "" if value is None else str(value)


def _refuse(found: Iterable[tuple[str, str, Ints]], positions: list[int], ids: list[str]) -> None:
    broken = sorted((at, column, message) for column, message, rows in found for at in rows.tolist())
    if broken:
        faults = [
            Fault(message, f"policies.{positions[at]}.{field_of(column)}", policy_id=ids[at])
            for at, column, message in broken[:FAULTS_SHOWN]
        ]
        count = f" There are {len(broken):,} faults in all." if len(broken) > 1 else ""
        raise InputError(f"{faults[0].field}: {faults[0].message}.{count}", errors=faults)


def _groups(policies: list[PortfolioPolicy], reading: Reading) -> dict[str, Cells]:
    names = dict.fromkeys(name for policy in policies for name in policy.groups)
    check_limit("The portfolio", len(names), _MAX_GROUPS, "groups")
    groups = {name: Cells.of([policy.groups.get(name, "") for policy in policies]) for name in names}
    for name, cells in groups.items():
        if "deaths" in told_by(cells.distinct[1].texts()) and all(
            policy.status == "alive" and not policy.death_date for policy in policies
        ):
            reading.caution(f"The group {name!r} speaks of deaths, but no policy has a `status` of dead.")
    if any(policy.life_id for policy in policies):
        groups.setdefault("life_id", Cells.of([policy.life_id or "" for policy in policies]))
    return groups
