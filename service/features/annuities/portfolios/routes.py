from typing import Any

import numpy as np
from fastapi import APIRouter
from sqlalchemy.orm import Session

from service.actuarial.products.contracts import COLUMNS, DEFAULTS
from service.actuarial.products.rules import broken_rules
from service.actuarial.types import SEXES
from service.errors import Fault, InputError
from service.features.annuities.policy import field_of, to_contracts
from service.features.annuities.portfolios.schema import (
    ColumnSource,
    PortfolioJson,
    PortfolioOptions,
    PortfolioPolicy,
    PortfolioSummary,
)
from service.features.annuities.portfolios.stored import store_portfolio
from service.features.common.files import source_files
from service.features.common.stored import add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.readers.cells import Cells
from service.readers.limits import FAULTS_SHOWN, check_limit
from service.readers.portfolio import Portfolio, read_portfolio, repeated_ids
from service.readers.portfolio_columns import Source

router = APIRouter(tags=["Portfolios"])
_MAX_JSON_GROUPS = 20


@upload_route(router, "/portfolios", PortfolioOptions, body=PortfolioJson)
def create_portfolio(session: Session, given: Upload[PortfolioOptions] | PortfolioJson) -> PortfolioSummary:
    """Store contracts from CSV or a workbook, a row each, or from JSON. If any row is bad, nothing is stored."""
    about: dict[str, Any]
    if isinstance(given, PortfolioJson):
        portfolio = _from_policies(given.policies)
        about = {"request": None, "files": [], "warnings": repeated_ids(portfolio.ids), "cautions": []}
    else:
        reading, mapping = given.options.reading(), given.options.mapping
        sources = {name: Source(**vars(one)) for name, one in mapping.items() if isinstance(one, ColumnSource)}
        portfolio = read_portfolio(given.files, reading, sources)
        request = given.options.model_dump(mode="json") | {"name": given.name}
        about = {"request": request, "files": source_files(given.files), "warnings": reading.warnings}
        about["cautions"] = reading.cautions
    return PortfolioSummary.of(store_portfolio(session, given.name, portfolio, **about, **_totals(portfolio)))


add_stored_routes(router, "/portfolios", "portfolio", PortfolioSummary)


def _from_policies(policies: list[PortfolioPolicy]) -> Portfolio:
    contracts = to_contracts(policies)
    ids = [policy.policy_id or str(number) for number, policy in enumerate(policies, 1)]
    broken = sorted((at, column, message) for column, message, rows in broken_rules(contracts) for at in rows.tolist())
    if broken:
        faults = [
            Fault(message, f"policies.{at}.{field_of(column)}", policy_id=ids[at])
            for at, column, message in broken[:FAULTS_SHOWN]
        ]
        count = f" There are {len(broken):,} faults in all." if len(broken) > 1 else ""
        raise InputError(f"{faults[0].field}: {faults[0].message}.{count}", errors=faults)
    given = [name for name in COLUMNS if not (np.isnan(c := contracts[name]) | (c == DEFAULTS.get(name))).all()]
    names = dict.fromkeys(name for policy in policies for name in policy.groups)
    check_limit("The portfolio", len(names), _MAX_JSON_GROUPS, "groups")
    groups = {name: Cells.of([policy.groups.get(name, "") for policy in policies]) for name in names}
    return Portfolio({name: contracts[name] for name in given}, Cells.of(ids), groups, [])


def _totals(portfolio: Portfolio) -> dict[str, Any]:
    columns, absent = portfolio.columns, np.full(len(portfolio.ids), np.nan)
    sexes, amounts = columns["sex"], np.nan_to_num(columns.get("amount", absent))
    ages, born = (
        None
        if np.isnan(values := columns.get(name, absent)).all()
        else np.array([np.nanmin(values), np.nanmax(values)])
        for name in ("age", "birth_date")
    )
    money = [name for name in ("amount", "premium", "death_benefit", "endowment") if name in columns]
    return {
        "couples": int(np.count_nonzero(columns.get("spouse_sex", absent) >= 0)),
        "totals": {name: round(float(np.nansum(columns[name])), 6) for name in money},
        "by_sex": [
            {"sex": sex, "policies": int(np.count_nonzero(rows)), "amount": round(float((amounts * rows).sum()), 6)}
            for sex, rows in zip(SEXES, (sexes == 0, sexes == 1), strict=True)
        ],
        "ages": None if ages is None else ages.tolist(),
        "birth_dates": None if born is None else born.astype(np.int64).astype("datetime64[D]").astype(str).tolist(),
        "columns": [vars(one) for one in portfolio.understood],
    }
