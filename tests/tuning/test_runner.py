"""The newest request wins, without a window."""

import threading

import pytest

from napari_histeq import HistEqError
from napari_histeq.core.pixels.threads import checkpoint, steps
from napari_histeq.tuning import runner as module
from napari_histeq.tuning.runner import Job, Runner


class Desk:
    """Submits jobs that answer with their name once `go` is set."""

    def __init__(self):
        self.runner = Runner(lambda: None)
        self.go, self.begun = threading.Event(), threading.Event()
        self.answers, self.failures = [], []

    def submit(self, name, **options):
        def work():
            self.begun.set()
            while not self.go.wait(0.002):
                checkpoint()
            yield name

        self.run(work, **options)
        assert self.begun.wait(60)

    def run(self, work, **options):
        self.runner.submit(Job(work, self.answers.append, self.failures.append, **options))

    def finish(self):
        self.go.set()
        assert self.runner.wait(60)
        self.runner.deliver()
        assert not self.runner.busy
        return self.answers


@pytest.fixture
def desk(monkeypatch):
    monkeypatch.setattr(module, "PATIENCE_SECONDS", 1000)
    made = Desk()
    yield made
    made.finish()


def test_the_running_job_finishes_and_only_the_newest_follows(desk):
    for name in range(50):
        desk.submit(name)
    assert desk.finish() == [0, 49]


def test_a_long_job_gives_way_unless_its_statistics_are_still_wanted(desk, monkeypatch):
    monkeypatch.setattr(module, "PATIENCE_SECONDS", -1)
    desk.submit("first", statistics_key="stack")
    desk.submit("second", statistics_key="stack")
    assert desk.finish() == ["first", "second"]
    desk.go.clear()
    desk.submit("third", statistics_key="stack")
    desk.submit("fourth", statistics_key="plane")
    assert desk.finish()[2:] == ["fourth"]


def test_cancel_drops_what_runs_what_waits_and_what_has_come_in(desk):
    desk.run(lambda: ["undelivered"])
    assert desk.runner.wait(60)
    desk.submit("running")
    desk.submit("waiting")
    desk.runner.cancel()
    assert desk.finish() == desk.failures == []


@pytest.mark.parametrize(
    ("error", "sentence"),
    [
        (HistEqError("Too big."), "Too big."),
        (OSError(5, "Input/output error"), "Input/output error."),
        (KeyError("z"), "KeyError: 'z'"),
    ],
)
def test_a_failure_becomes_a_sentence_after_the_answers_so_far(desk, error, sentence):
    def work():
        yield "partial"
        raise error

    desk.run(work)
    assert (desk.finish(), desk.failures) == (["partial"], [sentence])


def test_the_outermost_loop_reports_progress(desk):
    desk.run(
        lambda: [
            desk.runner.progress for _ in steps("ab", "Files") for _ in steps("xy", "Rows")
        ]
    )
    assert desk.finish() == [("Files", 0)] * 2 + [("Files", 0.5)] * 2
