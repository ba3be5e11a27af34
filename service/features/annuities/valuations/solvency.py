"""A valuation's Solvency II figures."""

import numpy as np

from service.actuarial.mortality.adjustments import multiplier
from service.actuarial.types import Floats
from service.actuarial.valuation.central import CentralValues, central_values
from service.actuarial.valuation.interpolation import book_of, is_seriatim
from service.actuarial.valuation.solvency import longevity_capital, risk_margin
from service.features.annuities.valuations.central import asset_values
from service.features.annuities.valuations.holdings import Holdings
from service.features.annuities.valuations.result import LongevityCapital, Solvency
from service.features.annuities.valuations.study import Study


def solvency(study: Study, holdings: Holdings, central: CentralValues) -> Solvency:
    spec, basis, contracts, lives = study.request.solvency, study.basis, holdings.contracts, holdings.lives
    assert study.solvency and spec and spec.longevity_shock and spec.taper
    base = central.present_values(contracts)
    rises = central_values(contracts, lives, basis.adjusted(multiplier(1 - spec.longevity_shock))).present_values(
        contracts
    )
    rises -= base
    exposed, capital = rises > 0, np.zeros(1)
    if exposed.any():
        seriatim = is_seriatim(contracts, lives, study.request.seriatim)
        # Only the book's departures from its central value matter here, so that value may be the whole portfolio's.
        book = book_of(contracts[exposed], lives[exposed], basis, seriatim, central.discounted)
        capital = longevity_capital(book, basis, spec.longevity_shock)
        capital *= rises[exposed].sum() / (capital[0] or 1)
    capital[0] = rises[exposed].sum()

    losses = []
    for shocked in map(basis.with_curve, study.solvency.shocked_curves):
        owed: Floats = central_values(contracts, lives, shocked).present_values(contracts) - base
        held = asset_values(study.request.assets, shocked) - asset_values(study.request.assets, basis)
        losses.append(float(owed.sum() - held.sum()))
    return Solvency(
        longevity=capital[0],
        interest_up=losses[0] if losses else None,
        interest_down=losses[1] if losses else None,
        interest=max(*losses, 0) if losses else None,
        risk_margin=risk_margin(
            capital,
            basis.with_curve(study.solvency.basic_curve),
            spec.cost_of_capital or 0,
            spec.taper,
            spec.taper_floor or 0,
        ),
        longevity_capital=[LongevityCapital(time=t, capital=value) for t, value in enumerate(capital)],
    )
