import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from ramsa import ExecutorError, Point
from ramsa.outputs import SimulationFailed
from ramsa.simulator.executable import Executable, Program
from tests.client import toy
from tests.support.server import wait_until

PROBLEM = toy.problem(epistemic=[])
POINT = Point("abc-0", {"width": 2.0}, {}, 7)
SUCCEED = """echo '{"cost": 1, "load": 2}'"""
# A child, one that ignores SIGTERM, one in a session of its own, and an orphan.
FAMILY = """
sleep 600 & echo $! >> pids
(trap '' TERM; exec sleep 600) & echo $! >> pids
setsid sleep 600 & echo $! >> pids
(sleep 600 & echo $! >> pids)
wait
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shell(script, secrets=(), **options):
    return Executable(Program(["sh", "-c", script], **options), PROBLEM, secrets)


def family():
    return Path("pids").read_text().split() if Path("pids").exists() else []


def gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_time_limit_ends_the_whole_tree():
    with pytest.raises(SimulationFailed, match="time limit of 1 s"):
        shell(FAMILY, timeout=1)(POINT)
    assert len(family()) == 4
    wait_until(lambda: all(map(gone, family())))


def test_stopping_ends_the_whole_tree_and_keeps_no_directory():
    with ThreadPoolExecutor(1) as pool, shell(f"cd ../..; {FAMILY}", workdir=Path("work")) as executable:
        pool.submit(executable, POINT)
        wait_until(lambda: len(family()) == 4)
    wait_until(lambda: all(map(gone, family())))
    assert list(Path("work").iterdir()) == []


def test_a_background_process_that_holds_the_output_open_does_not_hang_the_worker(monkeypatch):
    monkeypatch.setattr("ramsa.simulator.process._GRACE_SECONDS", 0.3)
    assert shell(f"sleep 600 & echo $! > pids; {SUCCEED}")(POINT) == {"cost": 1, "load": 2}
    wait_until(lambda: all(map(gone, family())))


def test_capture_is_bounded_and_the_failure_ends_with_stderr():
    flood = "yes 'a line of log' | head -c 60000000"
    tracemalloc.start()
    with pytest.raises(SimulationFailed) as failure:
        shell(f"{flood}; {flood} >&2; echo 'out of memory' >&2; exit 3")(POINT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    record = str(failure.value)
    assert peak < 40e6
    assert record.startswith("The simulator exited with status 3.")
    assert record.endswith("out of memory")
    assert len(record) < 5000


def test_each_evaluation_gets_a_fresh_template_which_is_kept_on_failure():
    Path("case").mkdir()
    Path("case/mesh").write_text("1\n")
    Path("case/driver").write_text('#!/bin/sh\necho 2 >> mesh; cat mesh >&2; test "$2" = 7 && sh "$1"\n')
    Path("case/driver").chmod(0o755)
    Path("outside.sh").write_text(SUCCEED)
    executable = Executable(Program(["./driver", "outside.sh", "{seed}"], template=Path("case")), PROBLEM)
    assert executable(POINT) == {"cost": 1, "load": 2}
    with pytest.raises(SimulationFailed) as failure:
        executable(Point("abc-1", POINT.x, {}, 8))
    (kept,) = Path("ramsa-work").iterdir()
    assert str(kept.absolute()) in str(failure.value)
    assert (kept / "mesh").read_text() == (kept / "ramsa-stderr.txt").read_text() == "1\n2\n"
    assert Path("case/mesh").read_text() == "1\n"


def test_a_template_may_hold_the_work_directory_and_stale_dakota_results():
    Path("results.out").write_text("1 2")
    with pytest.raises(SimulationFailed, match="no results file"):
        shell("true", protocol="dakota", template=Path())(POINT)
    (kept,) = Path("ramsa-work").iterdir()
    assert sorted(path.name for path in kept.iterdir()) == [
        "params.in",
        "ramsa-stderr.txt",
        "ramsa-stdout.txt",
    ]


def test_no_secret_reaches_the_simulator(monkeypatch):
    monkeypatch.setenv("RAMSA_TOKEN", "hunter2-from-the-setting")
    monkeypatch.setenv("RAMSA_DATABASE_URL", "postgresql://me:hunter2@db/ramsa")
    monkeypatch.setenv("HEADER", "Bearer hunter2-from-the-setting")
    monkeypatch.setenv("MY_TOKEN", "hunter2-from-the-flag")
    monkeypatch.setenv("LICENCE", "kept")
    shell(f"env > seen; {SUCCEED}", ["hunter2-from-the-flag"])(POINT)
    assert "hunter2" not in Path("seen").read_text()
    assert "LICENCE=kept" in Path("seen").read_text()
    assert "RAMSA_TOKEN" in os.environ


@pytest.mark.parametrize(
    ("content", "mode", "remedy"),
    [
        (None, 0, "Cannot find"),
        ("#!/bin/sh\n", 0o644, "chmod"),
        ("echo\n", 0o755, "#!/bin/sh"),
        ("#!/bin/sh\r\n", 0o755, "Windows line end"),
    ],
)
def test_a_program_that_cannot_start_costs_no_evaluation(embedded, content, mode, remedy):
    if content:
        Path("simulate").write_bytes(content.encode())
        Path("simulate").chmod(mode)
    session = embedded.create(toy.problem())
    with pytest.raises(ExecutorError, match=remedy):
        session.run(Executable(Program(["./simulate"]), session.problem), workers=2)
    activity = session.activity()
    assert (activity["failures"], activity["pairs_leased"]) == ([], 0)
