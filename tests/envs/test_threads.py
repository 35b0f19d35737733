import threading

import numpy as np
import pytest

from slice_env.envs.threads import Crew


@pytest.mark.parametrize(("envs", "threads"), [(1, 4), (2, 2), (3, 3), (7, 3), (64, 2), (64, 5)])
def test_every_copy_is_worked_once_however_uneven_the_pace(envs, threads):
    crew, random = Crew(envs, threads), np.random.default_rng(0)

    def visit(first, last, visits):
        assert first < last
        visits[first:last] += 1

    for _ in range(50):
        crew.follow(list(10 ** random.uniform(-9, 0, crew.threads)))
        visits = np.zeros(envs)
        crew.run(visit, visits)
        assert visits.tolist() == [1] * envs


def test_the_ranges_follow_the_pace_and_come_back():
    crew = Crew(64, 2)
    for seconds_a_copy, ends in ([1, 3], [0, 48, 64]), ([1, 1], [0, 32, 64]):
        for _ in range(10):
            crew.follow(list(np.diff(crew.ends()) * seconds_a_copy))
        assert crew.ends() == ends


def test_the_ranges_run_at_the_same_time():
    meeting, arrivals = threading.Barrier(3), []
    Crew(3, 3).run(lambda first, last: arrivals.append(meeting.wait(60)))
    assert sorted(arrivals) == [0, 1, 2]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_reaches_the_caller_once_all_have_finished(failing):
    crew, failed, finished = Crew(2, 2), threading.Event(), []

    def work(first, last):
        if first == failing:
            failed.set()
            raise ValueError("no good")
        failed.wait(60)
        finished.append(first)

    with pytest.raises(ValueError, match="no good"):
        crew.run(work)
    assert finished == [1 - failing]
    crew.run(lambda first, last: finished.append(first))
    assert sorted(finished[1:]) == [0, 1]
