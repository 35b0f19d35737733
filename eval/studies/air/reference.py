"""What NVIDIA's Sionna gives for the study's cell. It needs the extra `bench`.

`python -m slice_env.eval.studies.air.reference` writes `sionna.json` anew, which the study reads
in place of Sionna, and prints the constants of `slice_env.world.bler`.
"""

import json
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.world.bler import LONG_BITS, SHORT_BITS
from slice_env.world.mcs import MCS_TABLES

STORED = Path(__file__).with_name("sionna.json")
BLOCKS, ELEMENTS, BLER_TARGET = 51, 144, 0.1
_SINR_DB = np.arange(-2, 20.1, 0.5)
_BLOCK_COUNTS = (1, 2, 3, 4, 5, 7, 11, 18, 24, 25, 38, 51, 52, 79, 106, 133, 162, 217, 273)
_USERS_PER_SINR, _WARM_UP_SLOTS, _SLOTS = 4, 200, 2000
_WITH_CURVES = {1: range(3, 29), 2: range(20, 28)}
"""By table: the MCSs that Sionna has curves for, less those that an earlier table has."""
_PDSCH = 1


def slot_player(sinr_db: FloatArray) -> Callable[[], Any]:
    """Plays a slot at each call, and returns the bits that each user decoded on all blocks."""
    import torch
    from sionna.sys import OuterLoopLinkAdaptation, PHYAbstraction

    phy, sinr = PHYAbstraction(), torch.tensor(10 ** (sinr_db / 10), dtype=torch.float32)
    outer_loop = OuterLoopLinkAdaptation(phy, len(sinr), bler_target=BLER_TARGET)
    elements, feedback = torch.full(sinr.shape, BLOCKS * ELEMENTS, dtype=torch.int32), None

    def play() -> Any:
        nonlocal feedback
        mcs = outer_loop(elements, feedback, sinr, mcs_table_index=1, mcs_category=_PDSCH)
        bits, feedback, *_ = phy(
            mcs, sinr_eff=sinr, num_allocated_re=elements, mcs_table_index=1, mcs_category=_PDSCH
        )
        return bits

    return play


def decoded_bits() -> list[float]:
    """For each data element, at each of `_SINR_DB`."""
    play = slot_player(np.repeat(_SINR_DB, _USERS_PER_SINR))
    bits = np.array([play().numpy() for _ in range(_WARM_UP_SLOTS + _SLOTS)])[_WARM_UP_SLOTS:]
    by_sinr = bits.mean(axis=0).reshape(-1, _USERS_PER_SINR).mean(axis=1)
    return (by_sinr / (BLOCKS * ELEMENTS)).round(4).tolist()


def transport_block_sizes(table: int, blocks: tuple[int, ...]) -> list[list[int]]:
    """By MCS and then by the number of blocks, through Sionna's own MCS table."""
    import torch
    from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index

    indices = torch.arange(len(MCS_TABLES[table]))[:, None].expand(-1, len(blocks))
    order, rate = decode_mcs_index(indices, table, is_pusch=False)
    coded_bits = order * ELEMENTS * torch.tensor(blocks)
    sizes = calculate_tb_size(order, rate, num_coded_bits=coded_bits, return_cw_length=False)
    return sizes[0].tolist()


def fitted_curves() -> Iterator[str]:
    """Each of our curves meets Sionna's at a BLER of one half, and of `BLER_TARGET`."""
    import torch
    from sionna.sys import PHYAbstraction

    phy, sinr_db = PHYAbstraction(), np.arange(-5, 30, 0.1)
    for table, indices in _WITH_CURVES.items():
        for index in indices:
            constants = []
            for bits in (SHORT_BITS, LONG_BITS):
                bler = phy.get_bler(index, table, _PDSCH, bits, torch.tensor(10 ** (sinr_db / 10)))
                falling = np.minimum.accumulate(bler.numpy().clip(1e-6, 1 - 1e-6))
                quantiles = [-NormalDist().inv_cdf(chance) for chance in falling.tolist()]
                # The tables of the highest MCSs end before the tail.
                tail = min(-NormalDist().inv_cdf(BLER_TARGET), 0.99 * quantiles[-1])
                midpoint, far = np.interp([0, tail], quantiles, sinr_db)
                constants += [f"{midpoint:.2f}", f"{(far - midpoint) / tail:.2f}"]
            order, rate = MCS_TABLES[table][index]
            yield f"    ({order}, {rate:g}): ({', '.join(constants)}),"


def main() -> None:
    from sionna.phy import config

    config.seed = 0
    print("\n".join(fitted_curves()))
    sizes = {table: transport_block_sizes(table, _BLOCK_COUNTS) for table in MCS_TABLES}
    content = {
        "source": f"NVIDIA Sionna {version('sionna-no-rt')} (Apache-2.0)",
        "sinr_db": _SINR_DB.tolist(),
        "decoded_bits": decoded_bits(),
        "blocks": _BLOCK_COUNTS,
        "transport_block_bits": sizes,
    }
    write_atomically(STORED, json.dumps(content, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
