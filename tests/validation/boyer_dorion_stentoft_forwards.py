"""Boyer, Dorion and Stentoft (2014): break-even premiums of one-year forwards

CBD by least squares on the Canadian life tables, ages 55-105, refitted each year from 1921; forwards are sold for
1960-2009 on a notional of 100, with no second price of risk. The paper's text quotes the premiums of 1960. It used an
older release of the data, and the break-even price has a sampling error of a third or more, so the K1 premiums are held
to a tenth. Those on Q, the mean q of ages 65-74 in percent, do not reproduce: the paper weights by the population of
2009 and we weight equally, and its text says that the women's premium is the larger, as ours is, yet its figures are
the other way round.
"""

from tests.validation import Figure

CASES = [
    ("K1", {"type": "k1"}, 100, {"female": 0.54, "male": 1.15}, True),
    ("Q", {"type": "weighted_q", "ages": [65, 74]}, 10_000, {"female": 15, "male": 32}, False),
]


def figures(service, reference_data):
    files = [reference_data / "data/hmd/CAN" / name for name in ("mltper_1x1.txt", "fltper_1x1.txt")]
    request = {"dataset": service.upload("/v1/datasets", files)["id"], "ages": [55, 105], "years": [1921, 2009]}
    request |= {"first_origin": 1959, "model": {"type": "cbd", "method": "least_squares"}, "seed": 1}
    found = []
    for name, index, notional, published, held in CASES:
        forwards = service.run_job("/v1/break-even-prices", request | {"index": index, "notional": notional})[
            "forwards"
        ]
        ours = {row["sex"]: row["premium"] for row in forwards if row["year"] == 1960}
        for sex, value in published.items():
            found.append(Figure(f"{name} forward for 1960, {sex}", value, ours[sex], value / 10 if held else None))
    return found
