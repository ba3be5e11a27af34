from typing import Any

import numpy as np
from fastapi import APIRouter
from sqlalchemy.orm import Session

from service.actuarial.products.terms import STATUSES
from service.actuarial.types import SEXES
from service.features.annuities.portfolios.from_json import read_policies
from service.features.annuities.portfolios.schema import ColumnSource, PortfolioJson, PortfolioOptions, PortfolioSummary
from service.features.annuities.portfolios.stored import store_portfolio
from service.features.common.files import file_account
from service.features.common.stored import add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.readers.portfolio import Portfolio, read_portfolio
from service.readers.portfolio_columns import Source
from service.readers.sheets import Reading

router = APIRouter(tags=["Portfolios"])


@upload_route(router, "/portfolios", PortfolioOptions, body=PortfolioJson)
def create_portfolio(session: Session, given: Upload[PortfolioOptions] | PortfolioJson) -> PortfolioSummary:
    """Store contracts from CSV or a workbook, a row each, or from JSON. If any row is bad, nothing is stored."""
    portfolio, about = _from_json(given) if isinstance(given, PortfolioJson) else _from_files(given)
    return PortfolioSummary.of(store_portfolio(session, given.name, portfolio, **about, **_totals(portfolio)))


add_stored_routes(router, "/portfolios", "portfolio", PortfolioSummary)


def _from_json(given: PortfolioJson) -> tuple[Portfolio, dict[str, Any]]:
    portfolio = read_policies(given, reading := Reading())
    no_files: dict[str, Any] = {"request": None, "files": [], "columns": []}
    return portfolio, no_files | {"warnings": reading.warnings, "cautions": reading.cautions}


def _from_files(given: Upload[PortfolioOptions]) -> tuple[Portfolio, dict[str, Any]]:
    options = given.options
    mapping = {name: Source(**vars(one)) for name, one in options.mapping.items() if isinstance(one, ColumnSource)}
    portfolio = read_portfolio(given.files, given.reading, mapping, options.as_at, options.keep)
    about: dict[str, Any] = file_account(given) | {"request": options.model_dump(mode="json") | {"name": given.name}}
    about["columns"] += [
        {"file": file, "column": None, "field": field, "scale": mapping[field].scale, "filled": rows}
        for file, field, rows in portfolio.defaults
    ]
    return portfolio, about


def _lives(portfolio: Portfolio) -> float:
    columns = portfolio.columns
    counts = np.nan_to_num(columns["count"], nan=1) if "count" in columns else np.ones(len(portfolio.ids))
    if "life_id" in columns:
        named = ~np.isnan(columns["life_id"])
        lives = columns["life_id"][named].astype(np.int64)
        counts[named] /= np.bincount(lives)[lives]
    return round(float(counts.sum()), 6)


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
    dead = (columns.get("status", absent) == STATUSES.index("dead")) | ~np.isnan(columns.get("death_date", absent))
    return {
        "left_out": portfolio.left_out,
        "lives": _lives(portfolio),
        "deaths": int(np.count_nonzero(dead)),
        "couples": int(np.count_nonzero(columns.get("spouse_sex", absent) >= 0)),
        "totals": {name: round(float(np.nansum(columns[name])), 6) for name in money},
        "by_sex": [
            {"sex": sex, "policies": int(np.count_nonzero(rows)), "amount": round(float((amounts * rows).sum()), 6)}
            for sex, rows in zip(SEXES, (sexes == 0, sexes == 1), strict=True)
        ],
        "ages": None if ages is None else ages.tolist(),
        "birth_dates": None if born is None else born.astype(np.int64).astype("datetime64[D]").astype(str).tolist(),
    }
