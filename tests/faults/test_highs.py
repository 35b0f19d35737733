import _thread
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import highspy
import pytest
import scipy.optimize

from slice_env._jit.highs import isolated
from tests.faults.solving import solve_everything


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_solves_after_its_parent_ran_highs_on_several_threads():
    command, root = [sys.executable, "-m", "tests.faults.forked"], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


@pytest.mark.filterwarnings("error")
def test_every_use_asks_for_one_thread_and_prints_nothing(monkeypatch, capfd):
    threads = {}

    def spy_on(owner, name, option):
        real = getattr(owner, name)

        def spy(*given, **named):
            threads.setdefault(name, set()).add(option(*given, **named))
            return real(*given, **named)

        monkeypatch.setattr(owner, name, spy)

    spy_on(highspy.Highs, "run", lambda highs: highs.getOptions().threads)
    for name in ("milp", "linprog"):
        spy_on(scipy.optimize, name, lambda *_, options, **__: options["threads"])
    solve_everything()
    assert threads == {"run": {1}, "milp": {1}, "linprog": {1}}
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_does_not_wait_for_the_solver(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    released, ended = threading.Event(), threading.Event()
    with pytest.raises(KeyboardInterrupt):
        isolated(lambda: (_thread.interrupt_main(), released.wait(10), ended.set()))
    assert not ended.is_set()
    released.set()
