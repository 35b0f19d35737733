"""The baselines of `bid-strangers-v0`, which has a rule of its own."""

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.baselines import scpa
from slice_env.baselines.rule import Constant, scale
from slice_env.baselines.scpa.rule import FilteredResponse

_RIDGE = 5.0


class AdaptiveResponse(FilteredResponse):
    """Against unknown rivals, it also expects each load to revert to its moving average.

    Erratic rivals revert and steady ones do not. So the rate of reversion is fitted to the episode
    so far, by ridge regression over all cells. `fit_gain` starts at 0, which turns the fit off.
    """

    CONSTANTS = FilteredResponse.CONSTANTS | {
        "fit_gain": Constant(0.0, 0.6, 0, 3),
        "fit_floor": scale(0.15, 0.5),
        "fit_memory": Constant(0.85, 0.05, 0, 0.99),
        "fit_prior": Constant(0.1, 0.1, -1, 1),
    }

    def reset(self) -> None:
        super().reset()
        self._last = self._average = self._covariance = self._variance = np.zeros(0)

    def _forecast(self, load: FloatArray, present: BoolArray) -> FloatArray:
        c = self.constants
        level = np.where(present, np.log(np.exp(load) + c["fit_floor"]), np.nan)
        if self._last.shape != level.shape:
            self._last = self._average = np.nan * level
            self._variance = np.full(len(level), _RIDGE)
            self._covariance = c["fit_prior"] * self._variance
        pull, change = present * (self._average - self._last), level - self._last
        self._covariance += np.nansum(pull * change, axis=1)
        self._variance += np.nansum(pull**2, axis=1)
        known = ~np.isnan(self._average)
        moved = (1 - c["fit_memory"]) * np.nan_to_num(level - self._average)
        self._last, self._average = level, np.where(known, self._average + moved, level)
        rate = c["fit_gain"] * (self._covariance / self._variance)[:, None]
        return super()._forecast(load, present) + rate * np.nan_to_num(self._average - level)


BASELINES = {
    "rule": AdaptiveResponse,
    **{name: scpa.BASELINES[name] for name in ("best-response", "priority", "random")},
}
