"""The words in a portfolio's cells. Each parser raises a ValueError whose message can be shown to the user."""

from collections.abc import Callable, Mapping
from enum import IntEnum

from service.actuarial.products.terms import REFUND_EVENTS, REFUND_TYPES, TIMINGS
from service.actuarial.types import SEXES
from service.readers.values import parse_number, parse_sex, shown, words

Parser = Callable[[str], float]

OPPOSITE_SEX = len(SEXES)  # a spouse's, until the annuitant's is known

# What systems write for a term that does not apply, and for a date that has not come.
NOT_GIVEN = frozenset({"-", "na", "n/a", "nan", "null", "none"})
NO_DATE = NOT_GIVEN | {
    *("nat", "0", "00000000", "0000-00-00", "00/00/0000", "00.00.0000", "2958465", "99991231", "9999-12-31"),
    *("31/12/9999", "12/31/9999", "31.12.9999", "31-dec-9999", "2999-12-31", "31/12/2999", "12/31/2999"),
}


class Status(IntEnum):
    """What a file says of a life. A contract keeps only whether it is dead."""

    ALIVE = 0
    DEAD = 1
    IN_PAYMENT = 2
    DEFERRED = 3
    ACTIVE = 4  # to an insurer, in force; to a pension scheme, still at work


def _by_word(choices: Mapping[int, str]) -> dict[str, int]:
    return {word: value for value, spellings in choices.items() for word in spellings.split()}


def _one_of(choices: Mapping[int, str], kind: str) -> Parser:
    known = _by_word(choices)

    def parse(text: str) -> float:
        if (word := "".join(words(text))) in known:
            return known[word]
        raise ValueError(f"{shown(text)} is not {kind}")

    return parse


parse_flag = _one_of(
    {1: "yes y true 1 oui o vrai ja si with avec", 0: "no n false 0 non faux nein nee without sans"}, "yes or no"
)
_named_frequency = _one_of(
    {
        1: "annual annually yearly year a y annuel annuelle jahrlich jaarlijks anual annuale",
        2: "semiannual semiannually halfyearly s h semestriel semestrielle halbjahrlich semestral semestrale",
        4: "quarterly quarter qtrly q t trimestriel trimestrielle vierteljahrlich kwartaal trimestral trimestrale",
        12: "monthly month mthly m mensuel mensuelle monatlich maandelijks mensual mensile",
    },
    "a frequency: write 1, 2, 4 or 12, or a word such as monthly",
)


def _frequency(text: str) -> float:
    return parse_number(text, small=True) if text[0].isdigit() else _named_frequency(text)


def _sex(text: str) -> float:
    # W is a woman in German and in English. V is one in Dutch and a man in Spanish, so it needs a mapping.
    return SEXES.index("female" if text.lower() == "w" else parse_sex(text))


def _spouse_sex(text: str) -> float:
    return OPPOSITE_SEX if text.lower() == "opposite" else _sex(text)


PARSERS: dict[str, Parser] = {
    "sex": _sex,
    "spouse_sex": _spouse_sex,
    "frequency": _frequency,
    "timing": _one_of(
        {
            TIMINGS.index("arrears"): "arrears arrear inarrears arr end echu termeechu atermeechu nachschussig",
            TIMINGS.index("advance"): "advance inadvance adv due start avance davance aechoir echoir termeaechoir"
            " atermeaechoir vorschussig",
        },
        "a timing: write arrears or advance",
    ),
    "refund_type": _one_of(
        {
            REFUND_TYPES.index("cash"): "cash cashrefund lumpsum valueprotection capital",
            REFUND_TYPES.index("instalments"): "instalments instalment installments installment instalmentrefund"
            " installmentrefund",
        },
        "a kind of refund: write cash or instalments",
    ),
    "refund_on": _one_of(
        {
            REFUND_EVENTS.index("annuitant"): "annuitant member primary annuitantdeath memberdeath rentier",
            REFUND_EVENTS.index("last_death"): "lastdeath last lastsurvivor seconddeath dernierdeces seconddeces",
        },
        "a death that brings a refund: write annuitant or last_death",
    ),
    "has_spouse": parse_flag,
    "overlap": parse_flag,
    "proportion": parse_flag,
    # Whether the income falls to the survivor's share on the spouse's death too.
    "reduction_trigger": _one_of(
        {
            1: "either eitherdeath eitherlife first firstdeath any premierdeces",
            0: "primary primarydeath annuitant annuitantdeath member memberdeath contingent rentier",
        },
        "a death that reduces the income: write either or primary",
    ),
}

# A lone D is not here, since it may be dead or deferred.
_STATUSES = _by_word(
    {
        Status.ALIVE: "alive living live inforce vivant vivante envie encours envigueur lebend vivo viva",
        Status.DEAD: "dead deceased died death decd decede decedee deces dcd mort morte verstorben overleden fallecido"
        " fallecida deceduto deceduta",
        Status.IN_PAYMENT: "p pensioner pensioners retired retiree annuitant inpayment inpay inpayout paying payout"
        " immediate widow widower dependant dependent spouse survivor beneficiary rentier rentiere retraite retraitee"
        " pensionne pensionnee enservice enpaiement encoursdeservice liquide liquidee reversataire veuf veuve rentner",
        Status.DEFERRED: "deferred deferreds indeferment preserved vested terminatedvested vestedterminated differe"
        " differee endiffere enconstitution",
        Status.ACTIVE: "a active actives actif",
    }
)
_QUALIFIERS = frozenset({"member", "members", "pension", "annuity", "current", "rente"})
_OTHER_LIFE = frozenset({"spouse", "widow", "widower", "dependant", "dependent", "survivor", "beneficiary"})


def parse_status(text: str) -> float:
    """One word, or several that agree: a "deferred pensioner" is deferred, and a "deceased pensioner" dead."""
    parts = [word for word in words(text) if word not in _QUALIFIERS]
    if (whole := "".join(parts)) in _STATUSES:
        return _STATUSES[whole]
    said = {_STATUSES.get(word) for word in parts}
    # Of "spouse deceased", nobody can tell whose row it is.
    if None not in said and not (Status.DEAD in said and (Status.ALIVE in said or _OTHER_LIFE.intersection(parts))):
        for status in (Status.DEAD, Status.DEFERRED, Status.IN_PAYMENT):
            if status in said:
                return status
    raise ValueError(f"{shown(text)} is not a status: write alive, dead, pensioner or deferred")


def status_parser(heading: str) -> Parser:
    """Under a heading such as "Deceased" or "Alive", yes and no are statuses too."""
    asked = {_STATUSES.get(word.removeprefix("is")) for word in words(heading)} & {Status.ALIVE, Status.DEAD}
    if len(asked) != 1:
        return parse_status

    def parse(text: str) -> float:
        try:
            return Status.DEAD if bool(parse_flag(text)) == (Status.DEAD in asked) else Status.ALIVE
        except ValueError:
            return parse_status(text)

    return parse


def understands(parser: Callable[[str], object], text: str) -> bool:
    try:
        parser(text)
    except ValueError:
        return False
    return True
