"""Which policies can play a point."""

from slice_env.agents.run_folder import RunFolder
from slice_env.errors import InputError
from slice_env.eval.evaluation import Entry
from slice_env.eval.match import matches_for
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import Source


def misfits_at(env: ParallelSlicesEnv, entry: Entry) -> dict[str, Exception]:
    """The methods that cannot be made for `env`, or fail at the first step, each with its error."""
    errors = dict[str, Exception]()
    for name, runs in entry.methods.items():
        try:
            for run in runs:
                match = matches_for(env, run, entry.opponents)[0]
                if not all(_checks_itself(source, env) for source in (run, entry.opponents)):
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


def _checks_itself(source: Source | None, env: ParallelSlicesEnv) -> bool:
    if source is None or isinstance(source.factory, RunFolder):
        return True
    return any(source.factory is factory for factory in env.task.game.load_baselines().values())
