"""The TR 38.901 channel against 3GPP's large-scale calibration (R1-165974), at 6 GHz.

The UMi SINR is the mean of 21 companies' results, as reproduced in NVIDIA's Sionna. The other
figures are medians over the companies, as reproduced in Fraunhofer HHI's QuaDRiGa.
"""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from slice_env._jit.arrays import FloatArray
from slice_env.eval.studies.findings import Claim, Findings, StudyContext
from slice_env.render.style import TEXT_COLOUR, colour_of
from slice_env.scenario import Scenario
from slice_env.scenario.radio import UMA, UMI
from slice_env.world.layout import nearest_sites
from slice_env.world.tr38901 import PATH_LOSS
from slice_env.world.world import World

PERCENTILES = (5, 50, 95)
TOLERANCE_DB = 1.5
CALIBRATION_DB = {
    ("UMi", "SINR"): (-6.97, 5.54, 23.94),
    ("UMi", "SIR"): (-1.7, 7.3, 24.9),
    ("UMi", "coupling loss"): (74.8, 112.2, 142.3),
    ("UMa", "SIR"): (-1.0, 8.6, 25.6),
    ("UMa", "coupling loss"): (86.0, 120.3, 150.4),
}
_MODELS = {"UMi": UMI, "UMa": UMA}
_QUANTITIES = ("SINR", "SIR", "coupling loss")
_USERS = 570
_NO_NOISE_DBM = -180.0

Samples = dict[tuple[str, str], FloatArray]


def run(context: StudyContext) -> Findings:
    drops = partial(sample, context.seed, 100 if context.quick else 400)
    by_model = dict(zip(_MODELS, context.map(drops, _MODELS.values()), strict=True))
    samples = {(name, key): by_model[name][key] for name in _MODELS for key in _QUANTITIES}
    rows = [
        {"model": name, "quantity": quantity, "percentile": percentile, "db": value}
        for (name, quantity), values in samples.items()
        for percentile, value in enumerate(np.percentile(values, range(1, 100)).tolist(), 1)
    ]
    claims = [_claim(*key, samples[key]) for key in CALIBRATION_DB]
    return Findings(claims, {"percentiles": rows}, _figure(samples))


def sample(seed: int, drops: int, model: str) -> dict[str, FloatArray]:
    """Each quantity in dB at the serving cell, for `drops` drops of 10 users a cell.

    As in the calibration, no user is within the model's minimum distance of a site.
    """
    keys = np.random.SeedSequence(seed).generate_state(drops, np.uint64)
    scenario, world = _world(keys, {"model": model})
    budget_db = scenario.radio.power_dbm - scenario.radio.noise_dbm
    noiseless = _world(keys, {"model": model, "noise_dbm": _NO_NOISE_DBM})[1]
    position_m = world.users.position_m.reshape(-1, 2)
    kept = (
        nearest_sites(world.layout.site_m, position_m, 1)[0][:, 0]
        >= PATH_LOSS[model].min_distance_m
    )
    decibels = {
        "SINR": _decibels(world.radio.sinr),
        "SIR": _decibels(noiseless.radio.sinr),
        "coupling loss": budget_db - _decibels(world.radio.candidates.snr),
    }
    return {quantity: values[kept] for quantity, values in decibels.items()}


def _world(keys: np.ndarray, radio: dict[str, object]) -> tuple[Scenario, World]:
    users = {"users": _USERS, "mobility": "still"}
    scenario = Scenario(network={"wrap": True}, radio=radio, slices=[users])
    world = World(scenario, len(keys))
    world.advance(keys, 0, len(keys), 0)
    return scenario, world


def _decibels(ratio: np.ndarray) -> FloatArray:
    return 10 * np.log10(ratio.astype(float).ravel())


def _claim(name: str, quantity: str, values: FloatArray) -> Claim:
    published, ours = CALIBRATION_DB[name, quantity], np.percentile(values, PERCENTILES)
    gap_db = float(np.abs(ours - published).max())
    return Claim(
        f"{name} {quantity} at the 5th, 50th and 95th percentile",
        ", ".join(f"{value:g}" for value in published) + " dB",
        ", ".join(f"{value:.1f}" for value in ours) + f" dB; at most {gap_db:.1f} dB apart",
        f"Each percentile lies within {TOLERANCE_DB} dB of the calibration.",
        gap_db <= TOLERANCE_DB,
    )


def _figure(samples: Samples) -> Figure:
    figure, percent = Figure((12, 3.9), layout="constrained"), np.linspace(0.5, 99.5, 199)
    for axes, quantity in zip(figure.subplots(1, 3, sharey=True), _QUANTITIES, strict=True):
        for index, name in enumerate(_MODELS):
            ours = np.percentile(samples[name, quantity], percent)
            axes.plot(ours, percent, color=colour_of(index), label=f"{name}, slice-env")
            if published := CALIBRATION_DB.get((name, quantity)):
                marks = {"color": colour_of(index), "mec": TEXT_COLOUR, "zorder": 3}
                axes.plot(published, PERCENTILES, "os"[index], label=f"{name}, 3GPP", **marks)
        axes.set(xlabel=f"{quantity[0].upper()}{quantity[1:]} (dB)", ylim=(0, 100))
        axes.grid()
        axes.legend(loc="lower right")
    figure.axes[0].set_ylabel("Users at or below the value (%)")
    figure.suptitle("TR 38.901 at 6 GHz, with 57 cells and wrap-around, against 3GPP's calibration")
    return figure
