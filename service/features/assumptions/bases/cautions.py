"""The warnings about an input that follow it into every price."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from service.features.mortality.models.stored import late_cautions
from service.storage.things import Thing


def cautions_of(things: Sequence[Thing]) -> list[str]:
    """What was found when they were fitted, and bears on every price made with them."""
    return list(dict.fromkeys(note for thing in things for note in thing.summary.get("cautions", ())))


def model_cautions(session: Session, models: Sequence[Thing]) -> list[str]:
    """Those of mortality models, with the pandemic's effect on any that was stored before it was measured."""
    late = [note for model in models for note in late_cautions(session, model)]
    return list(dict.fromkeys([*late, *cautions_of(models)]))
