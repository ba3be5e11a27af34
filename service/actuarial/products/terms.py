"""Every term of a contract, declared once.

The record of a contract, its bounds, the JSON policy, the spreadsheet parameters and a file's columns all follow from
this list. Only `resolver.py` and its helpers give the terms a meaning.
"""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Literal

from service.actuarial.types import SEXES

# A contract holds every term as a float, NaN meaning "not given". A date counts days from 1970, a choice is its
# position in `choices`, and a flag is 0 or 1. An index or a person is a position in a list kept beside the contracts.
Unit = Literal["money", "years", "rate", "share", "factor", "number", "date", "choice", "flag", "index", "person"]

MAX_AGE = 150
MAX_GUARANTEE_YEARS = 100
MAX_MONEY = 1e15
MAX_MULTIPLIER = 20
MAX_ESCALATION = 0.25
MAX_COUNT = 1e9
TIMINGS = ("arrears", "advance")
STATUSES = ("alive", "dead")
REFUND_TYPES = ("cash", "instalments")
REFUND_EVENTS = ("annuitant", "last_death")


@dataclass(frozen=True)
class Bounds:
    least: float = -inf
    most: float = inf
    message: str = ""
    above: bool = False  # whether `least` itself is refused


@dataclass(frozen=True)
class Term:
    name: str
    unit: Unit
    description: str
    bounds: Bounds = Bounds()
    default: float = nan
    choices: tuple[str, ...] = ()
    # What a file may call its column beside `name`, in lower case and without spaces or accents.
    headings: str = ""
    likely_headings: str = ""  # these are trusted only if the column's values fit, and no other column is the term
    needs_as_at: bool = False  # a file's column is read as this term only with `as_at`, or when it is mapped


_AGE = Bounds(0, MAX_AGE, f"must be from 0 to {MAX_AGE}")
_MONEY = Bounds(0, MAX_MONEY, f"must be from 0 to {MAX_MONEY:g}")
_GROWTH = Bounds(
    -MAX_ESCALATION, MAX_ESCALATION, f"must be a decimal from {-MAX_ESCALATION} to {MAX_ESCALATION}; 3% is 0.03"
)
_DATE = Bounds(-62_091, 120_895, "must lie between the years 1800 and 2300")


def _with_as_at(*terms: Term) -> tuple[Term, ...]:
    return tuple(replace(term, needs_as_at=True) for term in terms)


# The annuitant has these, and so has a spouse.
LIFE_TERMS = (
    Term(
        "sex",
        "choice",
        "Whose mortality applies",
        choices=SEXES,
        headings="gender sexe genre mf hf fm",
        likely_headings="geschlecht geslacht sexo sesso sexcode gendercode",
    ),
    Term(
        "age",
        "years",
        "Exact years at the valuation date, or at a portfolio's `as_at`; may be fractional. Or `birth_date`",
        _AGE,
        headings="currentage attainedage ageactuel",
        likely_headings="alter leeftijd edad eta exactage ageatvaluation",
    ),
    Term(
        "birth_date",
        "date",
        "In place of `age`",
        headings="dob dateofbirth born birthday datedenaissance datenaissance naissance ddn nele neele",
        likely_headings="birthdt geburtsdatum geboortedatum fechadenacimiento fechanacimiento datadinascita"
        " datanascita",
    ),
    Term(
        "mortality_multiplier",
        "factor",
        "Multiplies every q, for a rated life: 1.5 is 150%",
        Bounds(0, MAX_MULTIPLIER, f"must be above 0 and at most {MAX_MULTIPLIER}; 150% is 1.5", above=True),
        default=1,
        headings="ratingmultiplier ratingfactor multiplicateurdemortalite",
    ),
    *_with_as_at(
        Term(
            "status",
            "choice",
            "Whether this life has died",
            default=0,
            choices=STATUSES,
            headings="statut lifestatus vitalstatus policystatus contractstatus statuscode",
            likely_headings="state etat situation stato estado deceased dead died decede deces deathflag deceasedflag"
            " deathindicator isdead isdeceased alive isalive vivant paymentstatus pensionstatus",
        ),
        Term(
            "death_date",
            "date",
            "A death after the valuation date has not happened yet",
            _DATE,
            headings="dod dateofdeath datedied datedeceased deceaseddate datededeces datedudeces datedeces"
            " decedele sterbedatum todesdatum overlijdensdatum fechadefallecimiento datadidecesso",
            likely_headings="death died deceased deces deathdt diedon",
        ),
    ),
)

_BENEFITS = (
    Term(
        "amount",
        "money",
        "Yearly income in force, in money. 1 if neither this nor `premium` is given",
        _MONEY,
        headings="income pension annuity benefit annuityamount pensionamount rente montant montantrente"
        " montantdelarente",
        likely_headings="pensioninpayment currentpension grosspension currentannuity benefitamount annualisedpension"
        " annualizedbenefit jahresrente betrag jaarpensioen jaarbedrag bedrag pensionanual rentaanual"
        " importe renditaannua pensioneannua importo",
    ),
    Term(
        "premium",
        "money",
        "The gross price, in money, from which to solve the income",
        Bounds(0, MAX_MONEY, f"must be above 0 and at most {MAX_MONEY:g}", above=True),
        headings="singlepremium purchaseprice prime primeunique capitalconstitutif",
    ),
    Term(
        "frequency",
        "number",
        "Payments a year",
        default=1,
        headings="freq paymentfrequency paymentfreq paymentsperyear frequence periodicite fractionnement"
        " frequencedepaiement",
        likely_headings="paymentmode modeofpayment mode paymode payfrequency payfreq frequencyofpayment"
        " instalmentfrequency periodicity paid payable modedepaiement zahlweise zahlungsweise"
        " frequentie frecuencia frequenza",
    ),
    Term(
        "timing",
        "choice",
        "At the end or the start of each period",
        default=0,
        choices=TIMINGS,
        headings="paymenttiming terme termedepaiement",
        likely_headings="advancearrears advanceorarrears advarr paid payable paymentmode paymentbasis",
    ),
    Term("deferral_years", "years", "From the valuation date to the start of the first period", _AGE, default=0),
    Term(
        "term_years",
        "years",
        "From the start; for life if left out",
        Bounds(0, MAX_AGE, f"must be above 0 and at most {MAX_AGE}; leave it out for a whole-life contract", True),
        headings="dureedelarente",
    ),
    Term(
        "guarantee_years",
        "years",
        "From the start: paid in full, dead or alive, if the annuitant reached that date",
        Bounds(0, MAX_GUARANTEE_YEARS, f"must be from 0 to {MAX_GUARANTEE_YEARS}"),
        default=0,
        headings="annuitesgaranties anneesgaranties dureegarantie dureedegarantie periodegarantie yearscertain"
        " guaranteedyears guaranteedperiod",
    ),
    Term(
        "escalation",
        "rate",
        "The yearly increase once the income has started: 0.03 is 3%",
        _GROWTH,
        default=0,
        headings="escalationrate indexation indexationrate cola colarate revalorisation tauxderevalorisation"
        " tauxdindexation",
        likely_headings="esc escrate increases increaserate pensionincrease pensionincreases pensionincreaserate"
        " annualincrease increasesinpayment escalationinpayment",
    ),
    Term(
        "death_benefit",
        "money",
        "Money paid at the end of the period in which the annuitant dies, from the start to the end of the term",
        _MONEY,
        default=0,
        headings="capitaldeces",
    ),
    Term(
        "endowment",
        "money",
        "Money paid at the end of the term if the annuitant is alive",
        _MONEY,
        default=0,
        headings="maturitybenefit capitaldiffere",
    ),
)

SHARE_TERMS = (
    Term(
        "reversion",
        "share",
        "The share of the income paid while only the spouse lives: 0.6 is 60%",
        Bounds(0, 1, "must be given with a spouse, as a share from 0 to 1; 60% is 0.6"),
        headings="reversionrate tauxdereversion tauxreversion spousereversion",
        likely_headings="spousefraction spouseproportion spouseshare survivorshare survivorfraction dependantfraction"
        " dependantproportion",
    ),
    Term(
        "continuation",
        "share",
        "The share of the income paid while only the annuitant lives; above 1 for a pension that pops up",
        Bounds(0, 2, "must be a share from 0 to 2; 60% is 0.6"),
        default=1,
        headings="spousecontinuation",
    ),
)

_DATES = (
    Term(
        "start_date",
        "date",
        "The start of the first payment period, past or future. Or `deferral_years`",
        _DATE,
        headings="commencementdate dateofcommencement annuitystartdate pensionstartdate incomestartdate"
        " paymentstartdate benefitstartdate annuitycommencementdate pensioncommencementdate"
        " benefitcommencementdate datepensioncommenced datedeffet dateeffet datedeffetdelarente"
        " dateeffetrente datedeliquidation datedentreeenjouissance datededebut datedebut",
        likely_headings="commencement commenced datecommenced start started doc retirementdate dateofretirement"
        " dateretired dor vestingdate effectivedate inceptiondate rentenbeginn ingangsdatum"
        "",
    ),
    Term(
        "start_age",
        "years",
        "The annuitant's age at the start, in place of `start_date`",
        _AGE,
        headings="normalretirementage nra retirementage normalpensionage npa pensionage commencementage"
        " vestingage agederetraite agedelaretraite agededepart agededepartalaretraite agedeliquidation",
        likely_headings="ageatretirement ageatcommencement retage",
    ),
    Term(
        "end_date",
        "date",
        "The end of the term, in place of `term_years`",
        _DATE,
        headings="expirydate annuityenddate pensionenddate paymentenddate termenddate ceasedate cessationdate"
        " datedefin datefin",
        likely_headings="end expiry maturitydate dateofexpiry",
    ),
    Term(
        "guarantee_end_date",
        "date",
        "In place of `guarantee_years`",
        _DATE,
        headings="guaranteeexpirydate guaranteeexpiry guaranteeend endofguarantee guaranteeduntil"
        " guaranteeperiodenddate certainenddate certainperiodenddate datedefindegarantie"
        " datefingarantie findegarantie",
    ),
    Term(
        "increase_date",
        "date",
        "Any date of an increase; it recurs yearly. By default the start's anniversary",
        headings="escalationdate indexationdate nextincreasedate lastincreasedate nextescalationdate"
        " pensionincreasedate dateofincrease coladate datederevalorisation datedindexation",
        likely_headings="nextincrease lastincrease",
    ),
)

_INDEXATION = (
    Term(
        "escalation_index",
        "index",
        "An inflation index that the basis names, in place of `escalation`",
        headings="inflationindex indexationindex increaseindex indicederevalorisation indicedindexation",
        likely_headings="escalationtype escalationbasis esctype increasetype increasebasis indexationtype colatype"
        " index indice indexlinking",
    ),
    Term(
        "escalation_floor",
        "rate",
        "The least yearly increase under the index: 0 rules out a cut",
        _GROWTH,
        headings="increasefloor indexationfloor escfloor minimumincrease minincrease colafloor",
        likely_headings="floor plancher",
    ),
    Term(
        "escalation_cap",
        "rate",
        "The greatest yearly increase under the index: 0.05 is 5%",
        _GROWTH,
        headings="increasecap indexationcap esccap maximumincrease maxincrease colacap",
        likely_headings="cap plafond",
    ),
    Term(
        "revaluation",
        "rate",
        "The income's growth in each whole year before the start",
        _GROWTH,
        default=0,
        headings="revaluationrate revaluationindeferment defermentrevaluation deferredrevaluation"
        " revalorisationendiffere",
        likely_headings="reval revalrate increasesindeferment",
    ),
    Term(
        "revaluation_index",
        "index",
        "An inflation index that the basis names, in place of `revaluation`",
        headings="revalindex",
        likely_headings="revaluationtype revaluationbasis revaltype",
    ),
    Term(
        "revaluation_cap",
        "rate",
        "The greatest yearly growth under that index, over the whole deferment",
        _GROWTH,
        headings="revalcap maximumrevaluation",
    ),
)

_ON_DEATH = (
    Term(
        "refund_amount",
        "money",
        "Money promised in all: death refunds what the instalments have not paid",
        _MONEY,
        headings="protectedamount protectedcapital valueprotectionamount",
        likely_headings="cashrefundamount",
    ),
    Term(
        "refund_share",
        "share",
        "The same as a share of the premium: 1 is all of it",
        Bounds(0, 2, "must be a share of the premium from 0 to 2; 100% is 1"),
        headings="valueprotectionshare",
        likely_headings="refund valueprotection",
    ),
    Term(
        "refund_type",
        "choice",
        "One sum at death, or instalments that go on",
        default=0,
        choices=REFUND_TYPES,
        headings="typeofrefund refundoption",
        likely_headings="refund",
    ),
    Term(
        "refund_on",
        "choice",
        "Whose death brings the refund",
        default=0,
        choices=REFUND_EVENTS,
        likely_headings="refundbasis valueprotectionbasis",
    ),
    Term(
        "paid_to_date",
        "money",
        "Money paid so far, against the refund; by default worked out from the start",
        _MONEY,
        headings="paymentstodate totalpaidtodate incomepaidtodate amountpaidtodate",
    ),
    Term(
        "deferral_death_benefit",
        "money",
        "Money paid at the end of the month in which the annuitant dies before the start",
        _MONEY,
        default=0,
        headings="deathindeferment deathindefermentbenefit deathindefermentlumpsum defermentdeathbenefit"
        " preretirementdeathbenefit capitaldecesendiffere",
    ),
    Term(
        "overlap",
        "flag",
        "The spouse's share starts at once, and is paid on top of the guarantee",
        default=0,
        headings="withoverlap",
    ),
    Term(
        "proportion",
        "flag",
        "In arrears, death pays the part of the coming instalment that was lived",
        default=0,
        headings="withproportion proratadeces",
        likely_headings="proportionate apportionable apportionment",
    ),
)

_MEMBERSHIP = (
    Term(
        "life_id",
        "person",
        "Rows with one `life_id` are one person, who dies once",
        headings="memberno membernumber memberid memberref memberreference membershipno membershipnumber"
        " lifeno lifenumber liferef personid annuitantid annuitantno pensionerid pensionerno"
        " participantid matricule noadherent nadherent ndadherent numeroadherent numerodadherent"
        " noassure nassure ndassure numeroassure numerodassure idassure",
    ),
    Term(
        "count",
        "number",
        "How many independent lives hold these terms, each with this income",
        Bounds(0, MAX_COUNT, f"must be above 0 and at most {MAX_COUNT:g}", above=True),
        default=1,
        headings="policycount lifecount livescount membercount headcount numberoflives nooflives"
        " numberofpolicies noofpolicies numberofmembers nombredetetes nombredecontrats"
        " nombrederentiers nbcontrats effectif",
        likely_headings="lives policies members nombre nb npolicies nlives polsifinit anzahl",
    ),
    Term(
        "entry_date",
        "date",
        "For an experience study: when observation began; by default the start",
        _DATE,
        headings="dateofentry observationstart observationstartdate exposurestart exposurestartdate"
        " datedentree dateentree",
        likely_headings="entry",
    ),
    Term(
        "exit_date",
        "date",
        "For an experience study: when observation ended, other than by death",
        _DATE,
        headings="dateofexit observationend observationenddate exposureend exposureenddate datedesortie datesortie",
        likely_headings="exit",
    ),
)

SPOUSE_TERMS = (*(replace(term, name=f"spouse_{term.name}") for term in LIFE_TERMS), *SHARE_TERMS)
POLICY_TERMS = (*LIFE_TERMS, *_BENEFITS, *_with_as_at(*_DATES, *_INDEXATION, *_ON_DEATH, *_MEMBERSHIP))
TERMS = {term.name: term for term in (*POLICY_TERMS, *SPOUSE_TERMS)}
