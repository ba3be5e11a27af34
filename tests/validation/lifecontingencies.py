"""lifecontingencies 1.3.12: annuities, assurances and endowments

Every value of the R package's reference run, on the Society of Actuaries' Illustrative Life Table at 6%, to 1e-9. A
second moment is the value at the doubled force of interest; a life expectancy and a survival probability are values
at no interest. Each row gives the largest difference among the values of its kind.
"""

import json
import re

from tests.validation import Figure


def _request(call):
    """The policy, the rate and what to add to its value, for a call such as `axn(soa08Act, x=30, k=12)`."""
    function = call.split("(")[0]
    given = {name: value.strip('"') for name, value in re.findall(r'(\w+)=("[^"]*"|c\(.*?\)|[\d.]+)', call)}
    ages = [float(age) for age in re.findall(r"\d+", given["x"])]
    term = given.get("n", given.get("t"))
    policy = {
        "sex": "male",
        "age": ages[0],
        "frequency": int(given.get("k", 1)),
        "deferral_years": float(given.get("m", 0)),
    }
    policy |= {"term_years": term and float(term), "timing": "advance" if given.get("payment") == "due" else "arrears"}
    if function in ("Axn", "AExn", "Exn", "pxt"):
        policy |= {"amount": 0, "death_benefit": int(function[0] == "A"), "endowment": int(function != "Axn")}
    if function == "axyzn":
        share = int(given["status"] == "last")
        policy["spouse"] = {"sex": "female", "age": ages[1], "reversion": share, "continuation": share}
    rate = 0 if function in ("exn", "pxt") else (1 + float(given.get("i", 0.06))) ** int(given.get("power", 1)) - 1
    spread = "constant_force" if "fractional" in given else "uniform_deaths"
    return policy, {"interest": {"rate": rate}, "fractional_ages": spread}, 0.5 * (given.get("type") == "complete")


def figures(service, reference_data):
    table = service.upload("/v1/tables", reference_data / "data/peers/soa08act_lx.csv")["id"]
    kinds = {}
    for entry in json.loads((reference_data / "reference/lifecontingencies.json").read_text())["values"]:
        policy, basis, half_year = _request(entry["call"])
        quote = service.create("/v1/quotes", {"basis": basis | {"mortality": {"table": table}}, "policy": policy})
        kinds.setdefault(entry["call"].split("(")[0], []).append((entry["value"], quote["present_value"] + half_year))
    worst = {kind: max(pairs, key=lambda pair: abs(pair[0] - pair[1])) for kind, pairs in kinds.items()}
    return [Figure(f"`{kind}`, {len(kinds[kind])} values", *pair, 1e-9) for kind, pair in worst.items()]
