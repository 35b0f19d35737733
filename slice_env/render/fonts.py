"""Fits any name into a picture, where there is no browser for font fallback or line wrapping."""

from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text
from PIL import ImageFont

from slice_env.render.labels import escape_controls, escaped, shortened

_DEFAULT_FAMILY = "DejaVu Sans"  # comes with Matplotlib
_MAX_LENGTH = 80


@cache
def pillow_font(size_px: float) -> ImageFont.FreeTypeFont:
    """The default font for Pillow, which renders text many times faster than Matplotlib."""
    path = font_manager.findfont(
        font_manager.FontProperties(family=[_DEFAULT_FAMILY], weight="normal")
    )
    return ImageFont.truetype(str(path), size_px, layout_engine=ImageFont.Layout.BASIC)


def drawable(name: str) -> tuple[str, list[str]]:
    """`name`, and the fonts that draw it. A character that no font has is escaped."""
    name = escape_controls(name)
    families = [_family_with(character) for character in name]
    name = "".join(c if family else escaped(c) for c, family in zip(name, families, strict=True))
    return name, list(dict.fromkeys([_DEFAULT_FAMILY, *filter(None, families)]))


def write_name(text: Text, name: str, width_px: float) -> None:
    """Set `text` to `name`, shortened to fit."""
    name, families = drawable(shortened(escape_controls(name), _MAX_LENGTH))
    text.set_fontfamily(families)
    length = len(name)
    text.set_text(name)
    while length > 2 and (taken_px := text.get_window_extent().width) > width_px:
        length = max(int(length * width_px / taken_px), 2)
        text.set_text(shortened(name, length))


@cache
def _family_with(character: str) -> str | None:
    upright = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
    }
    return next(
        (name for name in (_DEFAULT_FAMILY, *sorted(upright)) if _has(name, character)), None
    )


def _has(family: str, character: str) -> bool:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        return font_manager.get_font(path).get_char_index(ord(character)) != 0
    except (OSError, RuntimeError):  # a missing or corrupt font
        return False
