"""Published tables by name, each with the scale and the base year that it is used with."""

from dataclasses import dataclass

from service.actuarial.types import Sex


@dataclass(frozen=True)
class Published:
    """A table or scale in the Society of Actuaries' collection."""

    title: str
    male: str
    female: str

    def reference(self, sex: Sex) -> str:
        return f"soa:{self.male if sex == 'male' else self.female}"


@dataclass(frozen=True)
class ReadyMade:
    table: Published
    scale: Published
    base_year: int
    source: str
    # The names of the tables that its publisher pairs with it.
    before_start: str | None = None
    spouse: str | None = None


_G2 = Published("Projection Scale G2", "2583", "2584")
_MP_2014 = Published("Scale MP-2014", "3135", "3136")
_MP_2020 = Published("Scale MP-2020", "3610", "3609")
_CPM_B = Published("CPM Improvement Scale B", "2798", "2799")

_RPEC = "Society of Actuaries, Retirement Plans Experience Committee"


def _iam(title: str, male: str, female: str) -> ReadyMade:
    source = (
        "American Academy of Actuaries and Society of Actuaries, Payout Annuity Table Team: 2012 Individual Annuity"
        " Reserving Table (2011)"
    )
    return ReadyMade(Published(f"2012 IAM {title}", male, female), _G2, 2012, source)


def _pri(title: str, male: str, female: str, *pairs: str) -> ReadyMade:
    source = f"{_RPEC}: Pri-2012, weighted by amount (2019), and Mortality Improvement Scale MP-2020 (2020)"
    return ReadyMade(Published(f"Pri-2012 {title}", male, female), _MP_2020, 2012, source, *pairs)


def _pub(title: str, male: str, female: str, *pairs: str) -> ReadyMade:
    source = f"{_RPEC}: Pub-2010, weighted by amount, and Mortality Improvement Scale MP-2020 (2020)"
    return ReadyMade(Published(title, male, female), _MP_2020, 2010, source, *pairs)


def _rp(title: str, male: str, female: str, *pairs: str) -> ReadyMade:
    source = f"{_RPEC}: RP-2014, total dataset, and Mortality Improvement Scale MP-2014 (2014)"
    return ReadyMade(Published(f"RP-2014 {title}", male, female), _MP_2014, 2014, source, *pairs)


def _cpm(title: str, male: str, female: str) -> ReadyMade:
    source = "Canadian Institute of Actuaries: Final Report, Canadian Pensioners' Mortality (2014)"
    return ReadyMade(Published(f"CPM2014 {title}", male, female), _CPM_B, 2014, source)


READY_MADE = {
    "2012-iam": _iam("Period", "2585", "2586"),
    "2012-iam-basic": _iam("Basic", "2581", "2582"),
    "pri-2012": _pri("Retiree", "3534", "3533", "pri-2012-employee", "pri-2012-survivor"),
    "pri-2012-employee": _pri("Employee", "3532", "3531"),
    "pri-2012-survivor": _pri("Contingent Survivor", "3536", "3535"),
    "pri-2012-disabled": _pri("Disabled Retiree", "3538", "3537"),
    "pri-2012-blue-collar": _pri("Retiree, Blue Collar", "3550", "3549", "pri-2012-blue-collar-employee"),
    "pri-2012-blue-collar-employee": _pri("Employee, Blue Collar", "3548", "3547"),
    "pri-2012-white-collar": _pri("Retiree, White Collar", "3556", "3555", "pri-2012-white-collar-employee"),
    "pri-2012-white-collar-employee": _pri("Employee, White Collar", "3554", "3553"),
    "pub-2010": _pub("PubG-2010 General Retiree", "3400", "3399", "pub-2010-employee", "pub-2010-survivor"),
    "pub-2010-employee": _pub("PubG-2010 General Employee", "3398", "3397"),
    "pub-2010-survivor": _pub("Pub-2010 Contingent Survivor", "3404", "3403"),
    "pub-2010-teachers": _pub("PubT-2010 Teachers Retiree", "3390", "3389", "pub-2010-teachers-employee"),
    "pub-2010-teachers-employee": _pub("PubT-2010 Teachers Employee", "3388", "3387"),
    "pub-2010-safety": _pub("PubS-2010 Safety Retiree", "3394", "3393", "pub-2010-safety-employee"),
    "pub-2010-safety-employee": _pub("PubS-2010 Safety Employee", "3392", "3391"),
    "rp-2014": _rp("Healthy Annuitant", "3123.2", "3124.2", "rp-2014-employee"),
    "rp-2014-employee": _rp("Employee", "3123.1", "3124.1"),
    "cpm2014": _cpm("Composite", "2790", "2791"),
    "cpm2014-public": _cpm("Public", "2792", "2793"),
    "cpm2014-private": _cpm("Private", "2794", "2795"),
}
