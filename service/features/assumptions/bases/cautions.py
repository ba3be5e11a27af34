"""The warnings about an input that follow it into every price."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from service.features.mortality.models.stored import late_cautions
from service.storage.items import Item


def cautions_of(items: Sequence[Item]) -> list[str]:
    """What was found when they were fitted, and bears on every price made with them."""
    return list(dict.fromkeys(note for item in items for note in item.summary.get("cautions", ())))


def model_cautions(session: Session, models: Sequence[Item]) -> list[str]:
    """Those of mortality models, with the pandemic's effect on any that was stored before it was measured."""
    late = [note for model in models for note in late_cautions(session, model)]
    return list(dict.fromkeys([*late, *cautions_of(models)]))
