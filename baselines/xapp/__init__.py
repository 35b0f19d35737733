"""The baselines of `xapp`. All act on their observations alone."""

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.baselines.common import Zeros
from slice_env.baselines.rule import Constant
from slice_env.baselines.xapp.controller import Controller, TunedController
from slice_env.baselines.xapp.rule import WaterFilling
from slice_env.envs.baseline import Random
from slice_env.envs.xapp import kpms
from slice_env.envs.xapp.demand import Kpms
from slice_env.envs.xapp.ratios import action_for


class Unrestricted(Zeros):
    """Sets no restriction, so that the slices with a queue share every slot equally."""


class Static(Controller):
    """Dedicates each slice its share of every cell, and gives it no more."""

    def control(self, report: Kpms) -> Float32Array:
        ends = np.rint(100 * np.cumsum(self.core.scenario.shares))  # Whole percent, 100 in all.
        share = np.diff(ends, prepend=0) / 100 + np.zeros_like(report[kpms.CQI])
        return action_for(share, share, share)


class BestConstant(TunedController):
    """Keeps to the ratios and schedulers that do best on training seeds, the same in every cell."""

    NAME = "best-constant"

    def declare(self) -> dict[str, Constant]:
        scenario, declared = self.core.scenario, dict[str, Constant]()
        for name, share in zip(scenario.names, scenario.shares, strict=True):
            declared[f"{name}.dedicated"] = Constant(0, 3, 0, 100)
            declared[f"{name}.minimum"] = Constant(100 * share, 10, 0, 100)
            declared[f"{name}.maximum"] = Constant(100, 20, 0, 100)
            declared[f"{name}.scheduler"] = Constant(0, 0.2, -1, 1)
        return declared

    def control(self, report: Kpms) -> Float32Array:
        minimum = self.by_slice("minimum") / 100 + np.zeros_like(report[kpms.CQI])
        maximum, dedicated = self.by_slice("maximum") / 100, self.by_slice("dedicated") / 100
        return action_for(minimum, maximum, dedicated, self.by_slice("scheduler"))


class Proportional(Controller):
    """Guarantees the whole cell, in proportion to each slice's demand plus one block."""

    def control(self, report: Kpms) -> Float32Array:
        claim = self.core.demand_model.demand(report) + 1 / report[kpms.PRBS_AVAILABLE]
        return action_for(claim / claim.sum(axis=-1, keepdims=True))


class Feedback(TunedController):
    """An integral controller on each slice's minimum, whose error is how far its SLA is off.

    For a rate, the error is the throughput's distance from a target. For a deadline it is 1 if
    too many packets were dropped, and else the mean delay's distance from a target.
    """

    NAME = "feedback"
    CONSTANTS = {  # noqa: RUF012
        "gain": Constant(0.1, 0.5, 1e-3, 1, is_scale=True),
        "rate_target": Constant(1.3, 0.3, 0.1, 10, is_scale=True),  # over the minimum rate
        "delay_target": Constant(0.3, 0.5, 1e-3, 1, is_scale=True),  # over the deadline
    }

    def control(self, report: Kpms) -> Float32Array:
        constants = self.constants
        target_kbps = constants["rate_target"] * 1000 * report["min_rate_mbps"]
        target_ms = constants["delay_target"] * report["deadline_ms"]
        rate_error = 1 - report[kpms.THROUGHPUT] / np.maximum(target_kbps, 1e-9)
        rate_error[target_kbps * report[kpms.ACTIVE_USERS] == 0] = -1
        delay_error = report[kpms.DELAY] / kpms.DELAY_UNITS_PER_MS / np.maximum(target_ms, 1e-9) - 1
        delay_error[report[kpms.DROP_RATE] > (1 - report["reliability"]) * kpms.DROP_RATE_SCALE] = 1
        error = np.maximum(rate_error, delay_error).clip(-1, 1)
        return action_for(report["minimum_ratio"] / 100 + constants["gain"] * error)


BASELINES = {
    "rule": WaterFilling,
    "best-constant": BestConstant,
    "feedback": Feedback,
    "proportional": Proportional,
    "static": Static,
    "unrestricted": Unrestricted,
    "random": Random,
}
