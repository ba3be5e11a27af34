"""The forms that start a job or store a basis, by their route under /v1."""

from service.console.forms import Box, Form, choices
from service.reports.kinds.calibration import MODELS

_BASIS = Box("basis", "Basis", stored="bases", required=True)
_DATE = Box("valuation_date", "Valuation date", "date", hint="Today if empty")
_PATHS = Box("simulation.paths", "Simulated paths", "number", "10000", "Empty for the central scenario alone")
_SEED = Box("simulation.seed", "Seed", "number", hint="Drawn if empty")
_UNCERTAINTY = Box(
    "simulation.parameter_uncertainty", "Parameter uncertainty", choices=choices("drift", "bootstrap", blank="None")
)
_SEX = Box("sex", "Sex", choices=choices("male", "female", blank="All"))
_DYNAMICS = {
    "random_walk": "Random walk", "ar1": "AR(1)", "var": "VAR", "linear_trend": "Linear trend", "auto": "Automatic",
}  # fmt: skip

FORMS = {
    "calibrations": Form(
        "Calibrate a mortality model",
        "Fit a model and its dynamics to a dataset. The model is stored, ready for a basis.",
        "Calibrate",
        [
            Box("dataset", "Dataset", stored="datasets", required=True),
            Box("name", "Name for the model"),
            Box("model.type", "Model", default="lee_carter", choices=MODELS),
            Box("dynamics.type", "Dynamics", default="random_walk", choices=_DYNAMICS),
            _SEX,
            Box("ages", "Ages", "range", hint="Such as 55-89; the model's usual ones if empty"),
            Box("years", "Years", "range", hint="The last 60 if empty"),
            Box("bootstrap.replicates", "Bootstrap refits", "number", hint="None if empty"),
        ],
    ),
    "bases": Form(
        "Store a basis",
        "Choose one source of mortality and one of interest. A name used again makes a new version.",
        "Store",
        [
            Box("name", "Name", required=True),
            Box("description", "Description"),
            Box("mortality.multiplier", "Mortality multiplier", "small", hint="90% or 0.9"),
            Box("margin", "Profit margin", "small", hint="A share of the premium: 2%"),
            Box("mortality.model", "Mortality model", stored="models"),
            Box("mortality.table.male", "Or men's table", hint="A stored table's name, or soa:1595"),
            Box("mortality.table.female", "And women's table", hint="A stored table's name, or soa:1598"),
            Box("interest.rate", "Flat interest rate", "small", hint="4% or 0.04"),
            Box("interest.curve", "Or curve", stored="curves"),
            Box("interest.rate_model", "Or rate model", stored="rate-models"),
        ],
    ),
    "projections": Form(
        "Project mortality",
        "Life tables, life expectancies and annuity factors on a basis, with their fans.",
        "Project",
        [_BASIS, _DATE, _SEX, Box("ages", "Ages", "range", hint="65 if empty"), _PATHS, _SEED, _UNCERTAINTY],
    ),
    "valuations": Form(
        "Value a portfolio",
        "The present value of its benefits, its cash flows, and the distribution of the liability.",
        "Value",
        [
            Box("portfolio", "Portfolio", stored="portfolios", required=True),
            _BASIS,
            _DATE,
            Box("policy_values", "Value of each policy", "flag", hint="As a table to download"),
            _PATHS,
            _SEED,
            _UNCERTAINTY,
        ],
    ),
}
