"""Stops of every kind, as a user meets them."""

import os
import signal
import sys

import psutil
import pytest

import wptmec

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals and limits")
COMMAND = ["sweep", "--vary", "users=2,3", "--set", "slots=2", "--runs", "10", "--policies", "own.py:Local"]


@pytest.fixture
def run(cli, home, monkeypatch):
    monkeypatch.chdir(home)
    return lambda *more: cli(*COMMAND, *more)


@pytest.fixture
def expected(run, home):
    assert run("--out", "whole").code == 0
    return (home / "whole/results.csv").read_bytes()


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def heed_ctrl_c():
    """A test run in the background inherits a SIGINT that is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@posix
@pytest.mark.parametrize(("stop", "jobs"), [("SIGINT", 1), ("SIGINT", 2), ("SIGKILL", 2)])
def test_the_same_command_resumes_after_a_signal(stop, jobs, run, home, expected, launch, until, monkeypatch):
    log = home / "log"
    (home / "log.hold").touch()  # runs after the sixth wait, so the signal finds them in flight
    process = launch(
        "-m",
        "wptmec",
        *COMMAND,
        "--jobs",
        jobs,
        env={"RUN_LOG": str(log)},
        start_new_session=True,
        preexec_fn=heed_ctrl_c,
    )
    until(lambda: len(lines(log)) == 6 + jobs)
    (folder,) = (home / "logs").iterdir()
    until(lambda: len(lines(folder / "unfinished.csv")) == 1 + 6)

    rival = run()
    assert (rival.code, "Another process is writing" in rival.err) == (2, True)

    os.killpg(process.pid, getattr(signal, stop))
    _, err = process.communicate()
    assert "Traceback" not in err
    if stop == "SIGINT":
        assert (process.returncode, "The same command resumes" in err) == (130, True)
    until(lambda: not any(running(int(pid)) for pid in lines(log)))
    with pytest.raises(wptmec.InputError, match="not finished"):
        wptmec.studies.read(folder)

    monkeypatch.setenv("RUN_LOG", str(home / "second"))
    resumed = run()
    assert "6 of 20 runs are saved" in resumed.err
    assert len(lines(home / "second")) == 14
    assert (folder / "results.csv").read_bytes() == expected
    assert not (folder / "unfinished.csv").exists()


@posix
def test_a_disk_that_takes_no_more_loses_one_run_at_most(run, home, expected, launch):
    program = (
        "import resource, sys; from wptmec.cli.main import main; sys.dont_write_bytecode = True\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); sys.exit(main(sys.argv[1:]))"
    )
    process = launch("-c", program, *COMMAND, "--out", "out", env={"RUN_LOG": str(home / "log")})
    _, err = process.communicate()
    assert process.returncode == 2
    assert "unfinished.csv" in err
    assert "The same command resumes" in err
    assert f"{len(lines(home / 'log')) - 1} of 20 runs are saved" in run("--out", "out").err
    assert (home / "out/results.csv").read_bytes() == expected


def test_a_journal_cut_or_zeroed_anywhere_resumes_to_the_same_bytes(home):
    def sweep():
        policies = ["own.py:Local", "own.py:Local"]
        wptmec.sweep(vary={"slots": [1, 2]}, runs=2, policies=policies, out="out", progress=False)
        return (home / "out/results.csv").read_bytes()

    whole = sweep()
    for cut in [*range(0, len(whole), 131), len(whole) - 1, len(whole)]:
        for damaged in (whole[:cut], whole[:cut] + bytes(40) + whole[cut + 40 :]):
            (home / "out/results.csv").unlink()
            (home / "out/unfinished.csv").write_bytes(damaged)
            assert sweep() == whole


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (["--seed", 1], "seed was 0, and is now 1"),
        (["--runs", 9], "runs was 10, and is now 9"),
        (["--set", "bandwidth=1e6"], "system.bandwidth was 2000000.0, and is now 1000000.0"),
        (["--set", "policy.Local.extra=1"], "policy.Local.extra was not set"),
        (["--vary", "antennas=2"], "vary was"),
        (["--policies", "myopic"], "policies was"),
        ("own.py", "code or state of a policy"),
        ("own_helper.py", "code or state of a policy"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_touched(change, message, run, home, expected):
    if isinstance(change, str):
        (home / change).write_text(
            (home / change).read_text().replace("0.03", "0.02").replace("1.01", "1.02")
        )
    refused = run("--out", "whole", *([] if isinstance(change, str) else change))
    assert refused.code == 2
    assert message in refused.err
    assert (home / "whole/results.csv").read_bytes() == expected


def test_a_changed_trace_is_refused(home):
    def sweep(seed):
        wptmec.files.write_trace(wptmec.load("paper", seed=seed).trace, "t.npz")
        wptmec.sweep(trace="t.npz", runs=2, policies=["own.py:Local"], out="out", progress=False)

    sweep(0)
    sweep(0)
    with pytest.raises(wptmec.InputError, match="recorded trace has changed"):
        sweep(1)


def test_a_finished_sweep_is_shown_again_without_a_run(run, home, expected, monkeypatch):
    monkeypatch.setenv("RUN_LOG", str(home / "log"))
    assert "20 of 20" in run("--out", "whole", "--seed", 0).err
    assert not (home / "log").exists()


def test_files_that_are_not_the_sweeps_own_are_never_overwritten(run, home, expected):
    assert "nothing to resume" in run("--out", ".").err
    assert not (home / ".lock").exists()
    (home / "whole/results.csv").write_bytes(expected[:500])
    assert "edited or damaged" in run("--out", "whole").err
    assert (home / "whole/results.csv").read_bytes() == expected[:500]


def test_a_run_that_swallowed_ctrl_c_is_not_stored(tmp_path):
    class Deaf(wptmec.Policy):
        def decide(self, obs):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt as error:
                raise SystemError("as compiled code does") from error

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            wptmec.sweep(runs=2, policies=[Deaf], out=tmp_path, progress=False)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not list(tmp_path.glob("*.csv"))
