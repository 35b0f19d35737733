"""JSON and TOML files, read whole: scenarios, the input of `solve`, and GeoJSON."""

import json
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from slice_env.errors import InputError
from slice_env.files.source import Source
from slice_env.files.user_file import MAX_DEPTH, MB, AnyPath, quoted

MAX_JSON_BYTES = 512 * MB
MAX_TOML_BYTES = 16 * MB

_JSON_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_TOML_TEXT = rf"(?s:\"\"\".*?(?:\"\"\"|\Z)|'''.*?(?:'''|\Z))|{_JSON_STRING}|'[^'\n]*+'?|#.*"
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_UNICODE_SPACE = "[\u00a0\u2000-\u200b\u202f\u3000]"


class _DuplicateKeyError(Exception):
    pass


def read_json(path: AnyPath) -> Any:
    """The content of a JSON file, with keys in lower case and keys and texts trimmed."""
    source = Source(path, max_bytes=MAX_JSON_BYTES)
    text = _read_text(source)
    try:
        return parse_json(source, text, object_pairs_hook=_normalise_table)
    except _DuplicateKeyError as error:
        raise _duplicate_key_error(source, text, error.args[0]) from None


def read_toml(path: AnyPath) -> dict[str, Any]:
    """The content of a TOML file, with keys in lower case and keys and texts trimmed."""
    source = Source(path, max_bytes=MAX_TOML_BYTES)
    text = _plain_spaces(_read_text(source), _TOML_TEXT)
    bare = re.sub(_TOML_TEXT, "s", text)
    _check_depth(source, bare)
    if re.search(rf"\.(?:[\w \t-]++\.){{{MAX_DEPTH}}}", bare):
        raise _too_deep_error(source)
    try:
        return _normalise_tree(tomllib.loads(_lower_toml_words(text)))
    except _DuplicateKeyError as error:
        raise _duplicate_key_error(source, text, error.args[0]) from None
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).rpartition(" (at ")
        match = re.match(r"line (\d+), column (\d+)", place)
        line, column = map(int, match.groups()) if match else (text.rstrip().count("\n") + 1, 1)
        raise _syntax_error(source, "TOML", problem, text, line, column) from None
    except RecursionError:
        raise _too_deep_error(source) from None
    except ValueError:
        raise source.error("a number has thousands of digits.") from None


def parse_json(source: Source, text: str, **hooks: Any) -> Any:
    """Parse `text`, which came from `source`, within the limit on nesting."""
    text = _plain_spaces(text, _JSON_STRING)
    _check_depth(source, re.sub(_JSON_STRING, "", text))
    try:
        return json.loads(text, **hooks)
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at")
        if text[error.pos : error.pos + 1] in "]}" and text[: error.pos].rstrip().endswith(","):
            problem = "no comma may follow the last item"
        raise _syntax_error(source, "JSON", problem, text, error.lineno, error.colno) from None
    except ValueError:
        raise source.error("a number has thousands of digits.") from None


def _read_text(source: Source) -> str:
    text = source.text()
    if not text or text.isspace():
        raise source.error("the file is empty.")
    if not source.encoding.startswith("utf") or "\ufffd" in text:
        warnings.warn(
            f"{source.name} is not valid UTF-8 and was read as {source.encoding}. "
            "If a name looks wrong, save the file as UTF-8.",
            stacklevel=3,
        )
    return text


def _plain_spaces(text: str, strings: str) -> str:
    """Replace the no-break spaces of text copied from a web page, except in `strings`."""
    if text.isascii():
        return text
    return re.sub(f"({strings})|{_UNICODE_SPACE}", lambda match: match[1] or " ", text)


def _lower_toml_words(text: str) -> str:
    """Lower-case bare words, so that `True` is true and `[[Slices]]` continues `[[slices]]`."""
    return re.sub(f"({_TOML_TEXT})|[A-Z]+", lambda match: match[1] or match[0].lower(), text)


def _check_depth(source: Source, bare: str) -> None:
    brackets = np.frombuffer(bare.encode().translate(None, _ALL_BUT_BRACKETS), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    # Depth moves by one, so it exceeds the limit before the int8 sum can overflow.
    if steps.cumsum(dtype=np.int8).max(initial=0) > MAX_DEPTH:
        raise _too_deep_error(source)


def _too_deep_error(source: Source) -> InputError:
    return source.error(f"its nesting is deeper than the limit of {MAX_DEPTH} levels.")


def _normalise_table(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for spelling, value in pairs:
        key = unicodedata.normalize("NFKC", spelling).strip().lower()
        if key in table:
            raise _DuplicateKeyError(key)
        table[key] = _normalise_text(value)
    return table


def _normalise_text(value: Any) -> Any:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if isinstance(value, list) and value and isinstance(value[0], str):
        return [_normalise_text(item) for item in value]
    return value


def _normalise_tree(value: Any) -> Any:
    if isinstance(value, dict):
        return _normalise_table((key, _normalise_tree(item)) for key, item in value.items())
    return [_normalise_tree(item) for item in value] if isinstance(value, list) else value


def _duplicate_key_error(source: Source, text: str, key: str) -> InputError:
    places = list(re.finditer(rf'(?i)\b{re.escape(key)}\s*+"?\s*+[:=]', text))
    line = text.count("\n", 0, places[1].start()) + 1 if len(places) == 2 else None
    return source.error(f"the key {quoted(key)} is given twice. Keep one.", line)


def _syntax_error(
    source: Source, language: str, problem: str, text: str, line: int, column: int
) -> InputError:
    near = text.split("\n", line)[line - 1][max(0, column - 40) :]
    if near.lstrip().startswith("```"):
        problem = "remove the code fence"
    elif language == "JSON" and re.match(r"\s*(//|/\*|#)", near):
        problem = "it allows no comments"
    elif re.search("[\u201c\u201d\u2018\u2019]", near[:60]):
        problem += '; quotes must be straight, like "this"'
    elif re.search(r"=\s*-?\d+,\d", near):
        problem = "write numbers with a decimal point"
    elif "overwrite" in problem:
        problem = "the key is given twice"
    elif language == "TOML" and "\\" in near:
        problem += "; put a Windows path in 'single quotes'"
    place = f" at {quoted(near)}" if near.strip() else ""
    return source.error(f"not valid {language}{place}: {problem[0].lower()}{problem[1:]}.", line)
