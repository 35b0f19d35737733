"""Names and numbers as they are shown."""

import math
import unicodedata

# Controls, surrogates and line breaks, and the bidirectional formatting characters.
_CONTROL_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_BIDI_CONTROLS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


def escape_controls(name: str) -> str:
    """`name` with its control characters escaped."""
    return "".join(escaped(c) if _is_control(c) else c for c in name)


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves an acronym as it is."""
    return text[:1].upper() + text[1:]


def shortened(name: str, length: int) -> str:
    """`name` without its middle, since long names tend to differ at one end."""
    if len(name) <= length:
        return name
    tail = (length - 1) // 3
    return f"{name[: length - 1 - tail]}…{name[len(name) - tail :]}"


def number(value: float) -> str:
    """About three significant digits, or a dash for NaN."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e6:
        return f"{value:.2g}"
    decimals = sum(abs(value) < bound for bound in (99.95, 9.995, 0.9995, 0.009995))
    return f"{value:z,.{decimals}f}"


def _is_control(character: str) -> bool:
    kind, direction = unicodedata.category(character), unicodedata.bidirectional(character)
    return kind in _CONTROL_CATEGORIES or direction in _BIDI_CONTROLS
