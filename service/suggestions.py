"""What a person probably meant, for the messages of any layer."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_SEPARATORS = re.compile(r"[\W_]+")


def near_match(given: str, choices: Iterable[str]) -> str | None:
    """The choice that is most like `given`, if any is like it. Case and punctuation count for nothing."""
    by_letters: dict[str, str] = {}
    for choice in choices:
        by_letters.setdefault(_letters(choice), choice)
    wanted = _letters(given[:200])
    if not wanted:
        return None
    if close := get_close_matches(wanted, by_letters, 1, 0.7):
        return by_letters[close[0]]
    # An abbreviation, such as `m` for `male`, or a part, such as `multiplier` for `mortality_multiplier`.
    holders = [
        choice
        for letters, choice in by_letters.items()
        if letters.startswith(wanted) or (len(wanted) >= 4 and wanted in letters)
    ]
    return holders[0] if len(holders) == 1 else None


def did_you_mean(given: str, choices: Iterable[str]) -> str:
    """A sentence to add after a full stop, with its leading space; or nothing."""
    match = near_match(given, choices)
    return "" if match is None else f" Did you mean '{match}'?"


def _letters(text: str) -> str:
    return _SEPARATORS.sub("", text).casefold()
