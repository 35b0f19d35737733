"""Which policies can play a point."""

from dataclasses import replace
from itertools import chain

from slice_env.agents.run_folder import RunFolder
from slice_env.errors import InputError
from slice_env.eval.evaluation import Entry
from slice_env.eval.match import matches_for
from slice_env.game import Game
from slice_env.views.parallel import ParallelSlicesEnv


def misfits_at(env: ParallelSlicesEnv, entry: Entry) -> dict[str, Exception]:
    """The methods that cannot be made for `env`, or fail at the first step, each with its error."""
    errors = dict[str, Exception]()
    for name, runs in entry.methods.items():
        try:
            for run in runs:
                match = matches_for(env, run, entry.opponents)[0]
                if not checks_itself(replace(entry, methods={name: [run]}), env.task.game):
                    next(match.steps(entry.seeds.start))
        except Exception as error:
            errors[name] = error
    return errors


def is_misfit(error: Exception, env: ParallelSlicesEnv, base: ParallelSlicesEnv) -> bool:
    """A user's network fails on other shapes in its own way. On the same shapes, it has a bug."""
    return isinstance(error, InputError) or _spaces(env) != _spaces(base)


def reason_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{error!r:.300}"


def _spaces(env: ParallelSlicesEnv) -> tuple[object, ...]:
    core = env.core
    return len(core.agents), core.layout.size, core.form.layout.size, str(core.form.action_space)


def checks_itself(entry: Entry, game: Game) -> bool:
    """Whether all are baselines or run folders, which refuse a scenario when they are made."""
    baselines = game.load_baselines().values()
    sources = filter(None, chain([entry.opponents], *entry.methods.values()))
    return all(
        isinstance(source.factory, RunFolder) or any(source.factory is known for known in baselines)
        for source in sources
    )
