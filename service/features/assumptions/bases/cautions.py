"""The warnings about an input that follow it into every price."""

from collections.abc import Sequence

from service.storage.things import Thing


def cautions_of(things: Sequence[Thing]) -> list[str]:
    """What was found when they were fitted, and bears on every price made with them."""
    return list(dict.fromkeys(note for thing in things for note in thing.summary.get("cautions", ())))
