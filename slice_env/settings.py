"""The base of all typed input: scenarios and the files of `slice-env solve`."""

import difflib
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from slice_env.errors import InputError


def _reject_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}, but must be a number")
    return value


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Keyword = BeforeValidator(_lower_case)
"""Annotates a choice of words, so that it may be given in any letter case."""

Number = Annotated[float, BeforeValidator(_reject_bool)]
Integer = Annotated[int, BeforeValidator(_reject_bool)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Amount = Annotated[Number, Field(ge=0, le=1e9)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Integer, Field(ge=0, le=2**40)]
PositiveCount = Annotated[Integer, Field(ge=1, le=2**40)]
Alpha = Annotated[Number, Field(gt=0)]

_MAX_PROBLEMS = 5
_BOUNDS = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
}


class Settings(BaseModel):
    """Frozen, finite values under known keys.

    A validator raises `ValueError` with the rest of a sentence that starts at the offending key,
    or with a whole sentence where it checks several keys.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Any, source: str, folder: Path | None = None) -> Self:
        """Check `values`, or raise an `InputError` that names `source` and the keys at fault.

        Relative paths among the values start at `folder`, or else at the working directory.
        """
        with cls.explained(source):
            return cls.model_validate(values, context=folder and {"folder": folder})

    @classmethod
    @contextmanager
    def explained(cls, source: str) -> Iterator[None]:
        """Turn pydantic's errors into an `InputError` in plain words."""
        try:
            yield
            return
        except ValidationError as error:
            details = error.errors()
        # A list whose entries are all at fault is also called too short, which would mislead.
        causes = [problem for problem in details if problem["type"] != "too_short"] or details
        problems = [_explain(cls, problem) for problem in causes]
        lines = [f"{source}: {problem}" for problem in problems[:_MAX_PROBLEMS]]
        if len(problems) > _MAX_PROBLEMS:
            lines.append(f"{source}: and {len(problems) - _MAX_PROBLEMS} more problems.")
        raise InputError("\n".join(lines)) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    path, kind, context = problem["loc"], problem["type"], problem.get("ctx", {})
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    place = "".join(steps).removeprefix(".")
    if kind == "missing":
        return f"{place} is missing."
    if kind == "extra_forbidden":
        return f"{place} is not a known key. {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
    if kind == "value_error":
        text = str(context["error"])
        text += "" if text.endswith((".", "?")) else "."
        joint = " " if text.startswith(("is ", "has ", "must ")) else ": "
        return f"{place}{joint}{text}" if place else text
    if kind in _BOUNDS:
        demand = "must be " + _BOUNDS[kind].format(**context)
    elif kind in ("model_type", "dict_type"):
        demand = "must be a table of keys and values"
    else:
        wanted = problem["msg"].partition("should ")[2]
        demand = f"must {wanted}" if wanted else f"is not valid: {problem['msg']}"
    if "alpha" in path and kind == "greater_than":
        demand += " (1 is proportional fairness)"
    return f"{place or 'the content'} is {problem['input']!r:.60}, but {demand}."


def _keys_at(model: type[BaseModel], path: tuple[str | int, ...]) -> list[str]:
    for step in path:
        if step in model.model_fields:
            model = model_in(model.model_fields[str(step)].annotation) or model
    return list(model.model_fields)


def model_in(annotation: Any, through_collections: bool = True) -> type[BaseModel] | None:
    """The class of the table, or tables, that a key of this type holds."""
    if typing.get_origin(annotation) in (tuple, list, dict) and not through_collections:
        return None
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    inner = (model_in(part, through_collections) for part in typing.get_args(annotation))
    return next(filter(None, inner), None)


def suggest(name: str, known: typing.Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(known)}."
