"""The experiments of Caballero (2018, section 5.7) on the NES game, and what each measures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray
from slice_env.baselines.nes import Lac, Static, Wac
from slice_env.envs.nes import NesCore
from slice_env.eval.studies.findings import Row, Seed
from slice_env.eval.studies.ranges import radio
from slice_env.eval.studies.scpa.samples import as_one_slice, draw_markets
from slice_env.games import nes, scpa
from slice_env.scenario import Scenario
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env

ALPHAS = (1, 2)
MAX_DROPPING = 0.01
ROUNDS = range(1, 11)
GUARDS = np.linspace(0, 1, 64)
ADMISSIONS = ("WAC", "LAC 0.25", "LAC 0.5", "LAC 1", "none")
"""The admission control of the random cases. The number after LAC is its guard."""
_POLICIES = {"wac": Wac, "lac": Lac, "static": Static}
_STEP_S, _MAX_SLICES, _MAX_USERS = 5, 10, 350


class Tenant(NamedTuple):
    policy: str
    min_rate_mbps: float
    guaranteed: float = 1.0


class Scores(NamedTuple):
    """What some episodes measured, after their warm-up."""

    blocking: FloatArray
    """(2, episodes, slices): the blocked users, and the arrivals."""
    dropping: FloatArray
    """(2, episodes, slices): the dropped users, and the admitted ones."""
    rate_mbps: Float32Array
    """(episodes, slices, steps × slots): the rates of the users kept, and NaN elsewhere."""


class Setting(NamedTuple):
    """Equal slices, which split the arrivals equally."""

    tenants: Sequence[Tenant]
    arrivals_per_s: float
    holding_s: float
    mobility: str
    rate_model: str

    def environment(self, counted_steps: int) -> ParallelSlicesEnv:
        """Episodes start with the mean number of users, and warm up for two holding times."""
        each, warmup = self.arrivals_per_s / len(self.tenants), round(2 * self.holding_s / _STEP_S)
        users = each * self.holding_s
        traffic = {"arrivals_per_s": each, "holding_s": self.holding_s, "mobility": self.mobility}
        sizes = {"users": round(users), "slots": round(users + 7 * users**0.5)}
        slices = [
            traffic | sizes | {"min_rate_mbps": sla.min_rate_mbps, "guaranteed": sla.guaranteed}
            for sla in self.tenants
        ]
        timing = {"steps": warmup + counted_steps, "step_s": _STEP_S}
        world = {"slices": slices, "radio": radio(self.rate_model), **timing}
        return parallel_env(
            "nes", Scenario.parse(world | {"nes": {"warmup_steps": warmup}}, "study")
        )

    def play(
        self, env: ParallelSlicesEnv, guards: FloatArray, seed: Seed
    ) -> Iterator[Float32Array]:
        """Play an episode, and yield after each step the actions that would come next."""
        assignments = zip(env.possible_agents, self.tenants, guards, strict=True)
        policies = {
            agent: _POLICIES[tenant.policy](env, agent, guard)
            for agent, tenant, guard in assignments
        }
        observations, _ = env.reset(int(np.random.default_rng(seed).integers(2**62)))
        actions = {agent: policy.act(observations[agent]) for agent, policy in policies.items()}
        while env.agents:
            observations = env.step(actions)[0]
            actions = {agent: policy.act(observations[agent]) for agent, policy in policies.items()}
            yield np.array(list(actions.values()))

    def score(self, env: ParallelSlicesEnv, guards: FloatArray, seeds: Sequence[Seed]) -> Scores:
        core, counts, rates = env.core, [], []
        assert isinstance(core, NesCore)
        for seed in seeds:
            steps = [core.rate[0].astype(np.float32) for _ in self.play(env, guards, seed)]
            counted = steps[core.settings.warmup_steps :]
            rates.append(np.hstack([rate.reshape(core.slices, core.slots) for rate in counted]))
            episode_metrics = core.episode_metrics(0)
            counts.append([episode_metrics["blocking"], episode_metrics["dropping"]])
        blocking, dropping = np.moveaxis(np.array(counts), 0, 2)
        return Scores(blocking, dropping, np.array(rates))


def among(
    market: scpa.Market, chosen: BoolArray, min_rate: FloatArray, alpha: float = 1
) -> nes.Market:
    columns = market.slice, market.cell, market.peak_rate, market.priority, min_rate
    return nes.Market(market.share, [alpha] * market.slices, *(col[chosen] for col in columns))


def utilities(market: nes.Market) -> Row:
    """The network's log equivalent rate after 7 rounds, and under the two references.

    At α = 1 that is the share-weighted network utility. `gain` and `loss` are by how much all rates
    must grow for static slicing to match NES, and for NES to match the social optimum.
    """
    network, shared = as_one_slice(market), nes.nash(market, max_rounds=7).rate
    rates = nes.static_rates(market), shared, nes.social_optimum_rates(market)
    static, reached, best = (scpa.rewards(network, rate)[0] for rate in rates)
    ratios = {"gain": np.expm1(reached - static), "loss": np.expm1(best - reached)}
    return {"static": static, "nes": reached, "optimum": best} | ratios


def snapshots(
    rate_model: str, guaranteed: float, arrivals_per_s: float, count: int, seed: Seed
) -> list[Row]:
    """Stationary users admitted by WAC with no guard band, whom static slicing can also serve."""
    setting = Setting([Tenant("wac", 0.5, guaranteed)] * 5, arrivals_per_s, 60, "still", rate_model)
    env, rows = setting.environment(counted_steps=0), list[Row]()
    labels = {"rate_model": rate_model, "guaranteed": guaranteed, "arrivals_per_s": arrivals_per_s}
    assert isinstance(env.core, NesCore)
    for episode in range(count):
        *_, action = setting.play(env, np.ones(5), (*seed, episode))
        market, admitted = env.core.market(), action.ravel()[env.core.world.users.active[0]] >= 0
        rows += [
            labels | {"alpha": alpha} | utilities(among(market, admitted, market.min_rate, alpha))
            for alpha in ALPHAS
        ]
    return rows


def tuned(
    setting: Setting, steps: int, tuning: int, scoring: int, seed: Seed
) -> tuple[FloatArray, Scores]:
    """The largest guards that keep dropping within 1%, and their scores on held-out episodes.

    Identical slices share a guard, and different ones are bisected in parallel. `tune_guard` leaves
    a margin that grows as episodes get fewer, which would count here as blocking.
    """
    env, tenants = setting.environment(steps), setting.tenants
    seeds = [(*seed, episode) for episode in range(tuning + scoring)]
    identical = np.array([[one == other for other in tenants] for one in tenants])
    low, high = np.zeros(len(tenants), int), np.full(len(tenants), len(GUARDS))
    while np.any(high - low > 1):
        middle = (low + high) // 2
        dropped, admitted = setting.score(env, GUARDS[middle], seeds[:tuning]).dropping.sum(axis=1)
        holds = identical @ dropped <= MAX_DROPPING * (identical @ admitted)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return GUARDS[low], setting.score(env, GUARDS[low], seeds[tuning:])


def admitted_by(admission: str, market: nes.Market) -> BoolArray:
    """Whom one of `ADMISSIONS` admits, if all users arrive at once.

    LAC sees the loads of the split by priority, with which the dynamics start.
    """
    admitted, (policy, _, guard) = np.ones(market.users, bool), admission.partition(" ")
    bid = market.bids(market.weights())
    for index, rows in enumerate(market.members):
        arrivals = market.share[index], market.cell[rows], market.need[rows], np.ones(len(rows))
        if policy == "WAC":
            admitted[rows] = nes.wac(*arrivals)
        elif policy == "LAC":
            rival_load = np.delete(bid, index, axis=0).sum(axis=0)
            admitted[rows] = nes.lac(*arrivals, rival_load, guard=float(guard))
    return admitted


def random_cases(rate_model: str, count: int, seed: Seed) -> list[Row]:
    """Each of `count` cases, played among the users whom each of `ADMISSIONS` admits."""
    random, rows = np.random.default_rng((*seed, 1)), list[Row]()
    for drawn in draw_markets({}, rate_model, [{}], _MAX_SLICES * _MAX_USERS, count, seed):
        sizes = random.integers(1, _MAX_USERS + 1, random.integers(2, _MAX_SLICES + 1))
        slice_, users = np.repeat(np.arange(len(sizes)), sizes), sizes.sum()
        min_rate = random.uniform(0, 3, users) * (random.random(users) < random.random())
        links = slice_, drawn.cell[:users], drawn.peak_rate[:users]
        market = nes.Market(sizes / users, np.ones(len(sizes)), *links, min_rate=min_rate)
        rows += [
            {"rate_model": rate_model, "admission": name}
            | convergence(among(market, admitted_by(name, market), min_rate))
            for name in ADMISSIONS
        ]
    return rows


def convergence(market: nes.Market) -> Row:
    """Whether 100 rounds converge and, if so, the weights' root mean square error by round."""
    final, weight = nes.nash(market, max_rounds=100), None
    row: Row = {"slices": market.slices, "users": market.users, "converged": final.converged}
    row |= {"rounds": final.rounds, "dropped": int(np.sum(~final.kept))}
    for round_ in ROUNDS if final.converged else ():
        weight = nes.nash(market, weight, max_rounds=1).weight
        row[f"error_{round_}"] = np.sqrt(np.mean((weight - final.weight) ** 2))
    return row
