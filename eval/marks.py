"""What a table must say of a policy for its score to be read rightly."""

from collections.abc import Iterable
from typing import Any

from pydantic import SerializerFunctionWrapHandler, model_serializer

from slice_env.settings import Settings

MARKS = {
    "sees_state": (" *", "* sees the whole state."),
    "full_form": (
        " (full form)",
        "A policy marked (full form) has the full observation and action, and so sees more than "
        "one that plays the form that was asked for.",
    ),
    "changes_rules": (
        " (other rules)",
        "A policy marked (other rules) changes the game's mechanism, and so plays another game.",
    ),
    "untuned": (
        " (untuned)",
        "A rule marked (untuned) was not tuned for this scenario, and may be far from its best. "
        "Run `slice-env tune --out rule.json` with the same --game, --scenario and --with, and "
        "score --policy rule.json.",
    ),
}
"""By the policy's attribute: what follows its name, and the note that explains that."""


class Marked(Settings):
    """The base of a policy's results. A file leaves out those of its newer keys that are empty."""

    sees_state: bool
    full_form: bool = False
    changes_rules: bool = False
    untuned: bool = False

    @classmethod
    def fields_for(cls, marks: Iterable[str]) -> dict[str, Any]:
        return dict.fromkeys(MARKS, False) | dict.fromkeys(marks, True)

    def marks(self) -> list[str]:
        return [mark for mark in MARKS if getattr(self, mark)]

    def label(self, name: str) -> str:
        return name + "".join(MARKS[mark][0] for mark in self.marks())

    @model_serializer(mode="wrap")
    def _without_empty_options(self, dump: SerializerFunctionWrapHandler) -> Any:
        fields = type(self).model_fields
        return {
            key: value for key, value in dump(self).items() if value or fields[key].is_required()
        }


def runs_suffix(runs: int) -> str:
    return f" ({runs} runs)" * (runs > 1)


def mark_notes(policies: Iterable[Marked]) -> list[str]:
    policies = list(policies)
    return [note for mark, (_, note) in MARKS.items() if any(getattr(p, mark) for p in policies)]
