"""Two runs into one folder do not mix their files."""

import errno
import os
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from pytest import approx

import bidding
import vpp
from bidding.output.writer import Contents, write
from bidding.runtime import locks
from tests.launchers import WIND, WIND_PROFIT, profit_in

STALLED = """
import sys, time, vpp
from bidding import cli

def stall(*arguments):
    print("running", flush=True)
    time.sleep(600)

vpp.load_case = stall
cli.main()
"""
# Each writer looks, before it moves a file in, whether the files so far are still its own.
WRITER = """
import sys, time
from pathlib import Path
from bidding.output.writer import Contents, write

own, names, replace = sys.argv[1], ["a.toml", "b.toml", "c.toml"], Path.replace

def slowly(source, target):
    time.sleep(0.02)
    assert all(target.with_name(name).read_text() == own for name in names[: names.index(target.name)])
    replace(source, target)

Path.replace = slowly
print(flush=True)
input()
for _ in range(5):
    write(Contents(dict.fromkeys(names, own)), "out")
"""


@pytest.fixture
def running(tmp_path):
    """Keep a command from ending, and kill it afterwards."""
    (tmp_path / "wind.toml").write_text(WIND)
    (tmp_path / "study.toml").write_text('case = "wind.toml"\n[[sweep]]\nname = "p"\nvary = { "market.price" = [200] }')

    @contextmanager
    def running(*arguments):
        command = [sys.executable, "-c", STALLED, *arguments]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline() == "running\n"
                yield
            finally:
                process.kill()

    return running


def hidden(folder):
    return [path.name for path in folder.rglob(".*")]


def test_processes_that_write_at_once_take_turns(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, own], cwd=tmp_path, **pipes) for own in "123"]
    for writer in writers:
        writer.stdout.readline()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda writer: writer.communicate("\n", timeout=120), writers))
    assert [writer.returncode for writer in writers] == [0, 0, 0]
    assert len({path.read_text() for path in (tmp_path / "out").iterdir()}) == 1


def test_threads_that_write_at_once_take_turns(tmp_path, monkeypatch):
    movers, replace = [], Path.replace

    def slowly(source, target):
        movers.append(threading.get_ident())
        time.sleep(0.05)
        replace(source, target)

    monkeypatch.setattr(Path, "replace", slowly)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda own: write(Contents({"a.toml": own, "b.toml": own}), tmp_path), "12"))
    assert movers[::2] == movers[1::2]


@pytest.mark.parametrize("made", ["before", "meanwhile", "not at all"])
def test_folder_in_use_is_refused_until_its_run_is_killed(running, run, tmp_path, made):
    if made == "before":
        (tmp_path / "out").mkdir()
    with running("backtest", "wind.toml"):
        if made == "meanwhile":
            (tmp_path / "out").mkdir()
        assert "another run is using" in run("bid", "wind.toml", "--out", tmp_path / "out", status=2).stderr
    run("scenarios", "wind.toml", "--no-report")
    assert hidden(tmp_path) == []


def test_parts_and_exports_need_no_folder_to_themselves(running, run, tmp_path):
    with running("bid", "wind.toml"):
        run("sweep", "study.toml", "--part", "1/2")
        run("export", "wind.toml")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"progress", "model.lp"}


def test_different_commands_beside_a_plan_run_at_once(running, run, tmp_path):
    bidding.solve(vpp.load_case(tmp_path / "wind.toml")).write(tmp_path / "out", report=False)
    with running("operate", "wind.toml", "--bids", "out"):
        run("scenarios", "wind.toml", "--no-report")
        assert "another run is using" in run("operate", "wind.toml", "--bids", "out", status=2).stderr


def test_scenarios_are_drawn_beside_a_plan_while_they_are_scored(running, run, tmp_path):
    bidding.solve(vpp.load_case(tmp_path / "wind.toml")).write(tmp_path / "out", report=False)
    with running("scenarios", "wind.toml", "--score"):
        run("scenarios", "wind.toml", "--no-report")
        assert "another run is using" in run("scenarios", "wind.toml", "--score", status=2).stderr


def test_plan_that_arrives_during_a_sweep_keeps_its_summary(running, tmp_path):
    plan, out = bidding.solve(vpp.load_case(tmp_path / "wind.toml")), tmp_path / "out"
    bidding.sweep(tmp_path / "study.toml", out, jobs=1, report=False, progress=lambda *_: plan.write(out, report=False))
    assert profit_in(out) == approx(WIND_PROFIT)
    assert (out / "sweep" / "runs.csv").exists()


def test_failed_run_leaves_no_folder(run, tmp_path):
    run("bid", "missing.toml", "--out", "some/deep/folder", status=2)
    assert not list(tmp_path.iterdir())


def test_file_system_without_locks_is_still_written_to(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "lockf", no_locks)
    write(Contents({"a.toml": "1"}), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


@pytest.mark.parametrize("field", [stat.ST_NLINK, stat.ST_INO])
def test_file_system_that_cannot_identify_an_open_file_is_still_written_to(tmp_path, monkeypatch, field):
    plain, calls = os.fstat, iter(range(100))

    def without_field(descriptor):
        assert next(calls, None) is not None, "tries for ever"
        return os.stat_result([0 if index == field else value for index, value in enumerate(plain(descriptor))])

    with monkeypatch.context() as patch:
        patch.setattr(os, "fstat", without_field)
        with locks.in_turn(tmp_path):
            (tmp_path / "a.toml").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


def test_lock_as_windows_gives_it(tmp_path, monkeypatch):
    """`flock` stands in for Windows' lock, which also belongs to an open file and not to a process."""
    fcntl = pytest.importorskip("fcntl")

    def locking(descriptor, mode, length):
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise OSError(errno.EACCES, os.strerror(errno.EACCES)) from None

    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=fcntl.LOCK_EX | fcntl.LOCK_NB))
    file = tmp_path / "out" / ".lock"
    with locks.locked(file, wait=False), pytest.raises(locks.BusyError), locks.locked(file, wait=False):
        pass
    assert not list(tmp_path.iterdir())
