"""A command whose output or whose workers fail."""

import os
import signal
import subprocess
import sys
import time
from multiprocessing import active_children
from pathlib import Path

import pytest

from spicetherm.cli.workers import WorkerError, workers
from tests.commands import NETLISTS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and POSIX signals")
COMMAND = [sys.executable, "-m", "spicetherm"]
CONVERT = ["convert", NETLISTS / "mosfet.json"]


def require_one_line(arguments, **options):
    done = subprocess.run([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, check=False, **options)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "Standard output can't be written" in done.stderr


@pytest.mark.parametrize("arguments", [CONVERT, [*CONVERT, "--json"], ["--help"]])
def test_a_full_output(arguments):
    with Path("/dev/full").open("w") as full:
        require_one_line(arguments, stdout=full)


def test_a_closed_output():
    require_one_line(CONVERT, preexec_fn=lambda: os.close(1))


def test_a_pipe_whose_reader_has_left_keeps_the_verdict():
    reader, writer = os.pipe()
    os.close(reader)
    check = [*COMMAND, "check", NETLISTS / "mosfet_runaway.toml", "--no-spice"]
    done = subprocess.run(check, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert (done.returncode, "Error" in done.stderr) == (3, False)


def test_a_dead_worker_is_an_error_even_if_the_study_carries_on():
    with pytest.raises(WorkerError, match="fewer --jobs"), workers(2) as pool:
        pool.submit(os._exit, 1).exception()


def long_task(marker):
    try:
        marker.touch()
        time.sleep(60)
    finally:
        marker.unlink()


def wait_until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_an_interrupt_ends_the_workers_at_once_and_lets_them_clean_up(tmp_path):
    others = set(active_children())
    with pytest.raises(KeyboardInterrupt), workers(2) as pool:
        futures = [pool.submit(long_task, tmp_path / str(k)) for k in range(20)]
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        futures[-1].cancel()
        signal.default_int_handler(signal.SIGINT, None)
    wait_until(lambda: set(active_children()) <= others)
    assert not list(tmp_path.iterdir())
