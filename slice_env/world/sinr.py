"""The kernels that find each user's strongest cells on one carrier, and its SINR at them."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from slice_env._jit.arrays import (
    BoolArray,
    Float32Array,
    FloatArray,
    IntArray,
    KeyArray,
    Record,
    RecordArray,
)
from slice_env._jit.compiled import inline, kernel
from slice_env.world.approximations import exp2
from slice_env.world.link import count_thresholds, efficiency
from slice_env.world.neighbourhoods import (
    Neighbourhoods,
    background_at,
    find_lists,
)
from slice_env.world.propagation import (
    BLOCK_SIZE,
    antenna_gain,
    locate,
    path_gain,
    replace_path_gain,
)
from slice_env.world.shadowing import pixel_at, site_shift
from slice_env.world.tr38901 import Tr38901, element_gain, link_gain, los_shift, place_user
from slice_env.world.users import Users

_SIMD_WIDTH = 16  # Blocks are padded to a multiple of this, so that no loop has a slow remainder.


class Channel(NamedTuple):
    """The constants of the radio model. `sites` and `cells` are those of `transmitters`."""

    sites: RecordArray
    cells: RecordArray
    images_m: FloatArray
    shadowing: Float32Array
    pixels_per_m: float
    bandwidth_mhz: float
    shannon: bool
    min_efficiency: float
    """What a user always gets from its strongest cell here."""


class Candidates(NamedTuple):
    """Arrays of shape (envs, candidates, users), strongest first. Empty slots hold zeros."""

    cell: IntArray
    sinr: Float32Array
    snr: Float32Array
    """The received power over the noise, by which the cells are ranked."""
    peak_rate: FloatArray
    """In Mbit/s, and 0 where a cell is out of reach."""


@kernel
def measure(
    keys: KeyArray,
    first: int,
    last: int,
    blocks: RecordArray,
    channel: Channel,
    lists: Neighbourhoods,
    users: Users,
    out: Candidates,
    model: Tr38901 | None,
    gain: Float32Array | None,
) -> None:
    """Fill `out`. Where `model` or `gain` is None, the code for it is not compiled.

    `gain` holds a plug-in's path gains in one copy, as levels of shape (all sites, active users).
    Without a `model`, the channel is `m2135`.
    """
    active, position_m = users.active, users.position_m
    cell, sinr, snr, peak_rate = out.cell, out.sinr, out.snr, out.peak_rate
    pixels_per_m, shannon = channel.pixels_per_m, channel.shannon
    side_m, corner_m, background = lists.side_m, lists.corner_m, lists.background
    candidates, slots = cell.shape[1:]
    block, cell_of_tag = blocks[0], np.empty(len(channel.cells), np.int64)
    order, ends = np.empty(slots, np.int64), np.empty(len(lists.start), np.int64)
    per_tile, west_m, south_m = 1 / side_m, corner_m[0], corner_m[1]
    for env in range(first, last):
        if len(ends) == 2:
            _partition_active(active[env], order, ends)
        else:
            list_of = cell[env, 0]  # used as scratch space until the users are sorted
            find_lists(lists.list_of, side_m, corner_m, position_m[env], list_of)
            _group(active[env], list_of, order, ends)
        done = 0
        for index in range(len(ends) - 1):
            while done < ends[index]:
                count = min(ends[index] - done, BLOCK_SIZE)
                lanes = (count + _SIMD_WIDTH - 1) & -_SIMD_WIDTH
                for at in range(lanes):
                    user = uint64(order[uint64(done + min(at, count - 1))])
                    x, y = position_m[env, user, 0], position_m[env, user, 1]
                    block.x[at], block.y[at], block.interference[at] = x, y, 1.0
                    block.pixel[at] = pixel_at(x * pixels_per_m, y * pixels_per_m)
                    if model is not None:
                        place_user(block, at, users.key[env, user], x, y, model)
                    if index:
                        east, north = (x - west_m) * per_tile, (y - south_m) * per_tile
                        block.interference[at] += background_at(background, index, east, north)
                near = lists.site[lists.start[index] : lists.start[index + 1]]
                mask = _received_power(
                    block,
                    lanes,
                    candidates,
                    keys[env],
                    near,
                    channel,
                    cell_of_tag,
                    model,
                    gain,
                    done,
                )
                for rank in range(candidates):
                    _sinr_of_rank(block, lanes, candidates, rank)
                    min_bits = 0.0 if rank else channel.min_efficiency
                    for at in range(count):
                        user, ratio = uint64(order[uint64(done + at)]), block.power[at]
                        bits = efficiency(ratio, block.level[at], shannon)
                        cell[env, rank, user] = cell_of_tag[uint64(block.ranked[rank, at] & mask)]
                        sinr[env, rank, user] = ratio
                        snr[env, rank, user] = _as_float(block.ranked[rank, at])
                        peak_rate[env, rank, user] = channel.bandwidth_mhz * max(bits, min_bits)
                done += count
        for at in range(done, slots):
            for rank in range(candidates):
                user = order[at]
                cell[env, rank, user] = peak_rate[env, rank, user] = 0
                sinr[env, rank, user] = snr[env, rank, user] = 0


@kernel
def merge(first: int, last: int, carrier: Candidates, min_rate: float, out: Candidates) -> None:
    """Keep in `out` the strongest of its own cells and those of another `carrier`.

    A `min_rate` above 0 is then granted to each user at its strongest cell.
    """
    ranks, slots = out.cell.shape[1:]
    for env in range(first, last):
        for user in range(slots):
            new = 0
            for rank in range(ranks):
                if carrier.snr[env, new, user] > out.snr[env, rank, user]:
                    for lower in range(ranks - 1, rank, -1):
                        _copy(out, lower - 1, out, lower, env, user)
                    _copy(carrier, new, out, rank, env, user)
                    new += 1
            if out.snr[env, 0, user] > 0:
                out.peak_rate[env, 0, user] = max(out.peak_rate[env, 0, user], min_rate)


@inline
def _copy(source: Candidates, rank: int, target: Candidates, to: int, env: int, user: int) -> None:
    target.cell[env, to, user] = source.cell[env, rank, user]
    target.sinr[env, to, user] = source.sinr[env, rank, user]
    target.snr[env, to, user] = source.snr[env, rank, user]
    target.peak_rate[env, to, user] = source.peak_rate[env, rank, user]


@inline
def _partition_active(active: BoolArray, order: IntArray, ends: IntArray) -> None:
    """`_group` for one list, in a single pass."""
    front, back = 0, len(active) - 1
    for user in range(len(active)):
        order[uint64(front if active[user] else back)] = user
        front, back = front + active[user], back - 1 + active[user]
    ends[0] = front


@inline
def _group(active: BoolArray, list_of: IntArray, order: IntArray, ends: IntArray) -> None:
    """Sort users by their list, with empty slots last, and note where each list's users end."""
    for index in range(len(ends)):
        ends[index] = 0
    for user in range(len(active)):
        list_of[user] = list_of[user] if active[user] else len(ends) - 1
        ends[list_of[user]] += 1
    total = 0
    for index in range(len(ends)):
        ends[index], total = total, total + ends[index]
    for user in range(len(active)):
        order[ends[list_of[user]]] = user
        ends[list_of[user]] += 1


@kernel
def _received_power(
    block: Record,
    lanes: int,
    candidates: int,
    key: uint64,
    near: IntArray,
    channel: Channel,
    cell_of_tag: IntArray,
    model: Tr38901 | None,
    gain: Float32Array | None,
    start: int,
) -> int:
    """Keep the strongest powers of the sites `near` in `ranked`. Add the rest to `interference`.

    Powers are ranked by their bits, the lowest of which are replaced by an index into
    `cell_of_tag`. So `max` and `min` rank the cells along with the powers. The mask of those bits
    is returned. The block's first user has column `start` of `gain`.
    """
    sites, cells, images_m, field = (
        channel.sites,
        channel.cells,
        channel.images_m,
        channel.shadowing,
    )
    cell_count, mask = 0, 1
    for entry in range(len(near)):
        cell_count += sites[near[entry]].last - sites[near[entry]].first
    while mask < cell_count - 1:
        mask = 2 * mask + 1
    for rank in range(candidates):
        for at in range(lanes):
            block.ranked[rank, at] = 0
    tag = 0
    for entry in range(len(near)):
        site = sites[near[entry]]
        shift = site_shift(key, site.number)
        for at in range(lanes):
            block.shadow[at] = field[np.uint16(block.pixel[at] + shift)]
        locate(block, lanes, site, images_m)
        if model is None:
            path_gain(block, lanes)
        else:
            link_gain(block, lanes, los_shift(key, site.number), model)
        if gain is not None:
            replace_path_gain(block, lanes, gain[site.number, start:])
        for number in range(site.first, site.last):
            if model is None:
                antenna_gain(block, lanes, cells[number])
            else:
                element_gain(block, lanes, cells[number])
            _rank(block, lanes, candidates, int32(tag), int32(~mask))
            cell_of_tag[tag] = cells[number].number
            tag += 1
    return mask


@inline
def _rank(block: Record, lanes: int, candidates: int, tag: int32, value_mask: int32) -> None:
    for at in range(lanes):
        block.power[at] = _as_float(int32(_as_bits(exp2(block.power[at])) & value_mask | tag))
    for rank in range(candidates - 1):
        for at in range(lanes):
            block.power[at] = _keep_stronger(block, uint64(rank), at)
    for at in range(lanes):
        block.interference[at] += _keep_stronger(block, uint64(candidates - 1), at)


@inline
def _keep_stronger(block: Record, rank: uint64, at: int) -> float32:
    """Of the new power and the one in this rank, leave the stronger there and return the other."""
    new, held = _as_bits(block.power[at]), block.ranked[rank, at]
    block.ranked[rank, at] = max(new, held)
    return _as_float(min(new, held))


@inline
def _sinr_of_rank(block: Record, lanes: int, candidates: int, rank: int) -> None:
    """Leave the SINR of the cell of this rank in `power`, and its CQI in `level`.

    The interference is summed directly. Subtracting the signal from the total power would lose it
    to rounding near a cell.
    """
    for at in range(lanes):
        block.power[at] = block.interference[at]
    for other in range(candidates):
        if other != rank:
            for at in range(lanes):
                block.power[at] += _as_float(block.ranked[other, at])
    for at in range(lanes):
        block.power[at] = _as_float(block.ranked[rank, at]) / block.power[at]
    count_thresholds(block.power, lanes, block.level)


@inline
def _as_float(bits: int32) -> float32:
    return int32(bits).view(float32)


@inline
def _as_bits(power: float32) -> int32:
    return float32(power).view(int32)
