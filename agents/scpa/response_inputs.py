"""What the `response` network knows of each cell: its present state, and statistics of its past."""

from typing import NamedTuple, Self

import torch
from torch import Tensor

from slice_env.agents.pooling import Cells
from slice_env.agents.scpa.response_layer import log_best_bids

_MIN_RIVAL, _MIN_OWN = 1e-4, 1e-6  # relative to the slice's unit of load
_QUIET = 0.02  # Averages do not tell loads apart that lie below this fraction of the mean load.


class History(NamedTuple):
    """Each has shape (batch, cells). The first four are of the step before, and the rest sums."""

    occupied: Tensor
    log_value: Tensor
    log_rival: Tensor
    log_bid: Tensor
    steps: Tensor
    reports: Tensor
    level: Tensor
    squared_level: Tensor
    squared_change: Tensor
    own_load: Tensor

    def stacked(self) -> Tensor:
        return torch.stack(self, dim=-1).detach()

    @classmethod
    def unstacked(cls, table: Tensor) -> Self:
        return cls(*table.unbind(dim=-1))


class CellInputs:
    """A batch of observations by cell. Loads are in the unit of the observation's `own_load`.

    The inputs are ratios and differences where they can be, and are compressed by asinh, so that
    they stay near their range of training in worlds of other sizes.
    """

    INPUTS = 29

    def __init__(self, observed: dict[str, Tensor], cells: int) -> None:
        self.at = at = Cells(observed["cell"], observed["active"], cells)
        self.occupied, self.mask = at.users > 0, at.users.clamp(max=1)
        self.alpha, self.share = observed["alpha"][:, None], observed["share"][:, None]
        self.budget = self.share * cells
        self._log_rate, self.log_priority = (
            (observed[name] + 1 - at.active).log() for name in ("peak_rate", "priority")
        )
        log_beta = (self.log_priority + (1 - self.alpha) * self._log_rate) / self.alpha
        self.log_value = at.logsumexp(log_beta) * self.mask
        self.log_split = log_beta - at.gather(self.log_value)
        """Each user's part of its cell, in the best split."""

        loads = at.mean(torch.stack([observed["own_load"], observed["rival_load"]], dim=-1))
        self._own, self._rival = loads.unbind(dim=-1)
        self.attention = self._own / self._own.sum(dim=1, keepdim=True).clamp(min=1e-20)
        unit = (self.attention * loads.sum(dim=-1)).sum(dim=1, keepdim=True).clamp(min=1e-20)
        self.log_unit = unit.log()
        """The unit is the total load of the cell where a typical part of the share was bid."""
        self.log_own = (self._own + _MIN_OWN * unit).log()
        self.log_rival = (self._rival + _MIN_RIVAL * unit).log()
        self._level = (self._rival + _QUIET).log()

    def respond(self, log_value: Tensor, log_rival: Tensor) -> Tensor:
        return log_best_bids(self.budget, self.alpha, log_value, log_rival, self.occupied)

    def remember(self, before: History) -> History:
        """`log_bid` is left for the caller to replace. The first step's loads are no report."""
        report = self.mask * (before.steps > 0)
        change = (self.log_rival - before.log_rival) * self.mask * before.occupied
        return History(
            occupied=self.mask,
            log_value=self.log_value,
            log_rival=self.log_rival,
            log_bid=before.log_bid,
            steps=before.steps + 1,
            reports=before.reports + report,
            level=before.level + self._level * report,
            squared_level=before.squared_level + self._level.square() * report,
            squared_change=before.squared_change + change.clamp(-2, 2).square(),
            own_load=before.own_load + self._own,
        )

    def excess(self, now: History) -> Tensor:
        """How far the log rival load is above its mean over the episode."""
        return (self._level - now.level / (now.reports + 0.5)) * self.mask

    def inputs(self, before: History, now: History) -> Tensor:
        """(batch, cells, `INPUTS`)"""
        own, rival, at = self.log_own, self.log_rival, self.at
        best = self.respond(self.log_value, rival)
        revalued = (self.log_value - before.log_value) * 2 * self.alpha / (1 + self.alpha)
        changes = torch.stack([rival - before.log_rival, revalued, own - before.log_bid], dim=-1)
        logs = [(part - self.log_unit) / 2 for part in (own, rival, best)]
        logs += [own, rival, (own - rival) / 2, 2 * (best - own)]
        amounts = [
            (own - rival).sigmoid() * 2 - 1,
            1 / at.users.clamp(min=1),
            at.users.log1p(),
            self._rival.clamp(max=8) / 2,
            (self._rival == 0).float(),
            at.mean(self._log_rate[..., None])[..., 0],
            at.logsumexp(self.log_priority) / 2,
            2 * self.excess(now),
        ]
        present = [
            (2 * changes * before.occupied[..., None]).asinh(),
            torch.stack(logs, dim=-1).asinh(),
            torch.stack(amounts, dim=-1),
        ]
        reports = now.reports + 0.5
        mean = now.level / reports
        always = [
            mean,
            2 * (now.squared_level / reports - mean.square()).clamp(min=0).sqrt(),
            2 * (now.squared_change / reports).sqrt(),
            (now.own_load / now.steps + _QUIET).log() / 2,
            reports.rsqrt(),
            2 * now.steps.rsqrt(),
            (before.steps == 0).float(),
            self.mask,
            before.occupied,
            (4 * self.alpha / (1 + self.alpha) - 2).expand_as(mean),
            (4 * self.share - 1).expand_as(mean),
        ]
        masked = torch.cat(present, dim=-1) * self.mask[..., None]
        return torch.cat([masked, torch.stack(always, dim=-1)], dim=-1)
