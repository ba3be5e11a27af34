from datetime import date, datetime
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, Self
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, create_model, field_validator, model_validator

from service.features.annuities.schedules.timetable import SHORTHANDS, DateRule
from service.features.annuities.valuations.schema import ValuationRequest
from service.features.assumptions.bases.schema import today
from service.features.common.job_routes import JobSummary
from service.features.common.paths import PublishedFields
from service.features.common.routes import SOURCELESS
from service.features.common.schema import Answer, Name, Schema
from service.jobs.webhooks import MAX_URL
from service.storage.tables import now
from service.suggestions import did_you_mean

_time_zones = cache(available_timezones)
_EXAMPLE: dict[str, Any] = {
    "name": "month-end",
    "cron": "0 6 1 * *",
    "time_zone": "Europe/Paris",
    "valuation_date_rule": "last_month_end",
    "valuation": {"basis": "demo", "portfolio": "portfolio"},
}

if TYPE_CHECKING:
    ScheduledValuation = Schema
else:
    ScheduledValuation = create_model(
        "ScheduledValuation",
        __base__=Schema,
        __config__=SOURCELESS,
        __doc__="A valuation's request without its date. Names mean their newest versions at each run.",
        **{name: (f.annotation, f) for name, f in ValuationRequest.model_fields.items() if name != "valuation_date"},
    )


class ScheduleTerms(Schema):
    name: Name | None = Field(None, description="Serves in place of the id. No two schedules have the same")
    cron: str = Field(
        max_length=200, description="Minute, hour, day, month and weekday: `0 6 1 * *`. Or `@monthly` and the like"
    )
    time_zone: str = Field("UTC", max_length=100, description="An IANA name, for `cron` and the valuation date")
    valuation_date_rule: DateRule = Field(
        "run_date", description="From the day on which a run is due. Each rule but `run_date` gives an earlier day"
    )
    valuation: ScheduledValuation = Field(description="What each run values")
    catch_up: Literal["latest", "all"] = Field(
        "latest", description="Of the due times that passed while no instance was up, which are run"
    )
    paused: bool = Field(False, description="A paused schedule runs only when asked to")
    webhook: str | None = Field(None, max_length=MAX_URL, description="A URL to call when each run ends")
    published: PublishedFields = Field([], description="Figures of the latest run that a quote key may read")

    def request_on(self, day: date) -> ValuationRequest:
        return ValuationRequest(**dict(self.valuation), valuation_date=day)


class ScheduleRequest(ScheduleTerms):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        if (shorthand := cron.strip().lower()) in SHORTHANDS:
            return shorthand
        if shorthand.startswith("@"):
            raise ValueError(f"The shorthands are {', '.join(SHORTHANDS)}.{did_you_mean(shorthand, SHORTHANDS)}")
        fields = cron.split()
        try:
            if next(CronSim(cron, now()), None) is None:
                raise ValueError("This expression is never due")
        except CronSimError as error:
            raise ValueError(f"{error}. Write minute, hour, day, month and weekday, such as `0 6 1 * *`") from None
        # With seconds, cronsim would skip or repeat a fixed hour when the clocks change.
        if len(fields) == 6 and not fields[2].startswith("*"):
            raise ValueError("A sixth field puts the seconds first, and then the hour must start with *")
        return " ".join(fields)

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name == "localtime" or name not in _time_zones():
            suggestion = did_you_mean(name, sorted(_time_zones()))
            raise ValueError(f"Unknown time zone: write an IANA name, such as Europe/Paris or UTC.{suggestion}")
        return name

    @field_validator("valuation", mode="before")
    @classmethod
    def _has_no_date(cls, given: Any) -> Any:
        if isinstance(given, dict) and "valuation_date" in given:
            raise ValueError("Each run's date comes from the schedule's `valuation_date_rule`")
        return given

    @model_validator(mode="after")
    def _is_a_valuation(self) -> Self:
        self.request_on(today())
        return self


class Run(Schema):
    due_at: datetime | None = Field(description="The due time that it serves; null if someone asked for it")
    created_at: datetime = Field(description="When it was queued")
    valuation_date: date = Field(description="By the schedule's rule")
    missed: int = Field(description="How many due times just before this one were passed over")
    skipped: bool = Field(description="It was overdue when the schedule was paused or retimed, and never ran")
    job: JobSummary | None = Field(description="Its valuation; null if skipped, or once that has been deleted")
    present_value: float | None = Field(description="Money: of the valuation, once it has succeeded")
    funding_ratio: float | None = Field(description="Likewise, if the valuation has assets")


class Schedule(Answer, ScheduleTerms):
    id: str = Field(description="Never changes")
    version: int = Field(description="Counts from 1, and rises each time the terms are replaced")
    created_at: datetime = Field(description="When it was made")
    created_by: str | None = Field(description="The id of the key that set its terms, to which its runs are attributed")
    next_due_at: datetime | None = Field(description="Null while it is paused")
    last_run: Run | None = Field(description="The newest, whether or not it has ended")
