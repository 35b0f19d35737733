"""Says where to set the options that a reader's message advises.

A message gives an option's key, and then its flag in brackets: `Set units = "metres" (--units)`.
That suits `slice-env inspect`. Other commands read their files through a scenario, and lack most
of those flags.
"""

import re
from collections.abc import Mapping

from slice_env._io.text import printable

_FLAGS = re.compile(r" \((--[a-z-]+(?:, --[a-z-]+)*)\)")
_ON_EVERY_COMMAND = "--radio, --operator"


def columns_setting(columns: Mapping[str, str | int]) -> str:
    """Advice that can be copied. It replaces the user's `columns`, so it must repeat those."""
    # Names are matched by their words, and these marks would end one.
    names = {role: re.sub(r'[,"\\]', " ", str(column)[:100]) for role, column in columns.items()}
    pairs = ",".join(f"{role}={printable(name)}" for role, name in names.items())
    return f'columns = "{pairs}" (--columns)'


def with_flags_explained(message: str, where: str) -> str:
    """`message` without the flags of `inspect`, and with the place of their keys in a scenario."""
    flags = [flag for flag in dict.fromkeys(_FLAGS.findall(message)) if flag != _ON_EVERY_COMMAND]
    if not flags:
        return message
    message = _FLAGS.sub(lambda match: "" if match[1] in flags else match[0], message)
    place = f" In a scenario, such keys go {where}." if where else ""
    return f"{message}{place} To try them first, `slice-env inspect` has {', '.join(flags)}."
