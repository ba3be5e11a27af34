"""What a reader asks when a file can be read in more than one way."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from service.errors import InputError

MAX_CHOICES = 200
_CHOICES_IN_WORDS = 60


@dataclass(frozen=True)
class Choice:
    """One answer to a question."""

    __pydantic_config__: ClassVar = {"use_attribute_docstrings": True}

    label: str
    """The answer in words"""
    value: Any
    """What to send in the question's field. An object is added to what that field already holds"""


@dataclass(frozen=True)
class Question:
    """What a file leaves open."""

    __pydantic_config__: ClassVar = {"use_attribute_docstrings": True}

    message: str
    """What is unclear"""
    field: str
    """The form field that settles it"""
    choices: list[Choice]
    """Likely answers; empty where the answer is free, as a year is"""


class QuestionError(InputError):
    """A refusal that one form field settles. `choices` are that field's values, or a mapping from labels to them."""

    def __init__(self, cause: str, field: str, choices: Iterable[Any] | Mapping[str, Any] = ()) -> None:
        labelled = choices.items() if isinstance(choices, Mapping) else ((_as_sent(one), one) for one in choices)
        offered = [Choice(label, value) for label, value in labelled][:MAX_CHOICES]
        cause = f"{cause.rstrip('.')}."
        self.question = Question(cause, field, offered)
        listed = "; ".join(map(_in_words, offered[:_CHOICES_IN_WORDS]))
        more = "; and others" if len(offered) > _CHOICES_IN_WORDS else ""
        settle = f" Set `{field}` to one of: {listed}{more}." if offered else f" Set `{field}`."
        super().__init__(cause if not offered and f"`{field}`" in cause else cause + settle, field=field)


def _as_sent(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _in_words(choice: Choice) -> str:
    sent = _as_sent(choice.value)
    return sent if sent == choice.label else f"{sent} for {choice.label}"
