"""The modulation and coding schemes of LTE and NR, and their transport block sizes."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import IntArray


class Mcs(NamedTuple):
    order: int
    """The bits of a modulation symbol."""
    rate: float
    """The code rate, times 1024."""

    @property
    def efficiency(self) -> float:
        """In bits for each resource element."""
        return self.order * self.rate / 1024


def _table(*rates_by_order: tuple[float, ...]) -> tuple[Mcs, ...]:
    by_order = enumerate(rates_by_order, 1)
    return tuple(Mcs(2 * half, rate) for half, rates in by_order for rate in rates)


MCS_TABLES = {
    1: _table(
        (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        (340, 378, 434, 490, 553, 616, 658),
        (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    ),
    2: _table(
        (120, 193, 308, 449, 602),
        (378, 434, 490, 553, 616, 658),
        (466, 517, 567, 616, 666, 719, 772, 822, 873),
        (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    ),
    3: _table(
        (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        (340, 378, 434, 490, 553, 616),
        (438, 466, 517, 567, 616, 666, 719, 772),
    ),
}
"""TS 38.214, tables 5.1.3.1-1 to 5.1.3.1-3."""
CQI_TABLES = {
    1: _table((78, 120, 193, 308, 449, 602), (378, 490, 616), (466, 567, 666, 772, 873, 948)),
    2: _table((78, 193, 449), (378, 490, 616), (466, 567, 666, 772, 873), (711, 797, 885, 948)),
    3: _table((30, 50, 78, 120, 193, 308, 449, 602), (378, 490, 616), (466, 567, 666, 772)),
}
"""TS 38.214, tables 5.2.2.1-2 to 5.2.2.1-4, from CQI 1. The first is also LTE's."""

_MAX_NR_ELEMENTS = 156
_SMALL_SIZES = np.array([
    *range(24, 192, 8), *range(192, 384, 16), *range(384, 576, 24), *range(576, 768, 32),
    768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320,
    *range(1352, 1929, 64), 2024, 2088, 2152, 2216, 2280, *range(2408, 2857, 64),
    2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
])  # fmt: skip
"""TS 38.214, table 5.1.3.2-1."""
_TURBO_BLOCK_BITS = 6144


def nr_transport_blocks(mcs: Mcs, elements: int, blocks: IntArray) -> tuple[IntArray, IntArray]:
    """The bits, and the code blocks, on each number of `blocks`: TS 38.214, 5.1.3.2, one layer."""
    bits = mcs.efficiency * min(elements, _MAX_NR_ELEMENTS) * blocks
    step = 2 ** np.maximum(np.floor(np.log2(bits)) - 6, 3)
    quantised = np.clip(step * np.floor(bits / step), 24, _SMALL_SIZES[-1])
    small = _SMALL_SIZES[np.searchsorted(_SMALL_SIZES, quantised)]

    payload = np.maximum(bits - 24, 1)
    step = 2 ** (np.floor(np.log2(payload)) - 5)
    with_crc = np.maximum(step * np.floor(payload / step + 0.5), 3840) + 24
    code_blocks = np.ceil(with_crc / (3816 if mcs.rate <= 256 else 8424))
    if mcs.rate > 256:
        code_blocks[with_crc <= 8424 + 24] = 1
    large = 8 * code_blocks * np.ceil(with_crc / (8 * code_blocks)) - 24

    is_small = bits <= _SMALL_SIZES[-1]
    sizes = np.where(is_small, small, large), np.where(is_small, 1, code_blocks)
    return sizes[0].astype(np.int64), sizes[1].astype(np.int64)


def lte_transport_blocks(mcs: Mcs, elements: int, blocks: IntArray) -> tuple[IntArray, IntArray]:
    """Like `nr_transport_blocks`: the whole bytes that fit, in place of the tables of TS 36.213."""
    bits = 8 * (mcs.efficiency * elements * blocks / 8).astype(np.int64)
    return bits, bits // _TURBO_BLOCK_BITS + 1
