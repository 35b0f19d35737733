"""The networks of a cell map: one operator's cells of one technology. One of them is played."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray
from slice_env.files.columns import words

RADIOS = ("nr", "lte", "umts", "cdma", "gsm")
"""The technologies, newest first."""
_SYNONYMS = {"2g": "gsm", "3g": "umts", "wcdma": "umts", "4g": "lte", "5g": "nr", "5gnr": "nr"}
_MAX_LISTED = 10


class Network(NamedTuple):
    """Each name is empty if the file does not give it, or if an option has already chosen it."""

    radio: str
    operator: str

    def __str__(self) -> str:
        names = self.radio.upper(), self.operator and f"operator {self.operator}"
        return " of ".join(filter(None, names)) or "an unnamed network"


@lru_cache(maxsize=4096)
def radio_name(text: str) -> str:
    name = "".join(words(text))
    return _SYNONYMS.get(name, name)


def network_sizes(network: FloatArray, networks: list[Network]) -> dict[Network, int]:
    """The cells of each network that has any: the newest technology first, and then the largest."""
    counts = np.bincount(network.astype(np.int64), minlength=len(networks)).tolist()
    sizes = {name: count for name, count in zip(networks, counts, strict=True) if count}
    age = {name: (*RADIOS, name.radio).index(name.radio) for name in sizes}
    return dict(sorted(sizes.items(), key=lambda item: (age[item[0]], -item[1], item[0])))


def default_network(sizes: dict[Network, int], count: int) -> Network:
    """The first network with enough cells: `count`, or else half as many as the largest has."""
    enough = min(count, max(sizes.values()) / 2)
    return next(network for network, size in sizes.items() if size >= enough)


def listed(sizes: dict[Network, int]) -> str:
    names = [f"{network} ({pluralised(size, 'cell')})" for network, size in sizes.items()]
    more = len(names) - _MAX_LISTED
    return ", ".join(names[:_MAX_LISTED]) + f" and {more:,} more" * (more > 0)
