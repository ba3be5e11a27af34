"""Favaro (2011): the fixed leg, on RP-2000 with Scale AA

Survivors of 10,000 healthy annuitants aged 65 on 1 January 2011, with q(x, t) = q(x, 2000) (1 - AA(x))^(t - 2000). Each
is the value of a pure endowment at no interest. She prints whole lives.
"""

from tests.validation import Figure

PUBLISHED = {"female": (9422, 8578, 7401, 5825), "male": (9326, 8386, 7005, 5019)}
MORTALITY = {
    "table": {"male": "soa:1595", "female": "soa:1598"},
    "improvement": {"male": "soa:924", "female": "soa:923"},
    "base_year": 2000,
}


def figures(service):
    request = {"basis": {"mortality": MORTALITY, "interest": {"rate": 0}}, "valuation_date": "2011-01-01"}

    def survivors(sex, years):
        policy = {"sex": sex, "age": 65, "amount": 0, "endowment": 10_000, "term_years": years}
        return service.create("/v1/quotes", request | {"policy": policy})["present_value"]

    return [
        Figure(f"{sex.capitalize()} survivors after {years} years", count, survivors(sex, years), 0.5)
        for sex, counts in PUBLISHED.items()
        for years, count in zip((5, 10, 15, 20), counts, strict=True)
    ]
