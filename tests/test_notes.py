import threading

import pytest

import daskcov
from daskcov import notes


def test_calls_on_two_threads_keep_their_own_notes():
    barrier, found = threading.Barrier(2), {}

    def call(name):
        with notes.recording(show=False), notes.about(name):
            barrier.wait()
            notes.leave_out("samples", [name], "a reason")
            barrier.wait()
            found[name] = notes.recorded().notes

    threads = [threading.Thread(target=call, args=(name,)) for name in "ab"]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert found == {name: [f"{name}: Left out 1 sample (a reason): {name}."] for name in "ab"}
    assert not notes.recorded().notes


def test_a_warning_points_at_the_callers_line(study):
    with pytest.warns(daskcov.DaskcovWarning, match="raw counts") as caught:
        daskcov.covariance_test(abs(study.x * 8), study.y, n_permutations=99)
    assert {each.filename for each in caught} == {__file__}
