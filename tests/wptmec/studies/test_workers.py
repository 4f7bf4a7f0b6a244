import dataclasses
import json
import subprocess

import pytest

import wptmec
from policies.registry import PAPER_SCHEMES
from scenarios.settings import Settings
from simulator.errors import WptmecWarning
from wptmec.studies.fingerprint import Fingerprint
from wptmec.studies.parcel import Parcel
from wptmec.studies.sweep import plan_sweep

# No guard for __main__, and classes that exist nowhere else: a notebook in all but name.
NOTEBOOK = """
import dataclasses, sys, numpy as np, wptmec
from own import Local
WEIGHTS, TAGS = np.array([1.0, float(sys.argv[1])]), {"a", "b", "c"}

@dataclasses.dataclass
class Mine(Local):
    extra: float = 1.0
    def decide(self, obs):
        self.extra += WEIGHTS[1] * len(TAGS)
        return super().decide(obs)

harvester = lambda received, efficiency: 2 * efficiency * received
for jobs in (2, 1):
    keys = {"slots": 2, "harvester": harvester}
    wptmec.sweep(runs=4, policies=[Mine, Mine(2.0)], overrides=keys, jobs=jobs, out=f"jobs{jobs}")
"""


def results(folder, **options):
    wptmec.sweep(**{"vary": {"users": [2, 6]}, "runs": 10, "out": folder, "progress": False} | options)
    return (folder / "results.csv").read_bytes()


def test_two_workers_give_the_same_bytes_with_one_blas_thread_each(home, capfd):
    options = {"policies": ["own.py:Local", "own.py:Threads"], "overrides": {"slots": 2}}
    parallel = results(home / "two", jobs=2, **options)
    assert "chatter" not in capfd.readouterr().out
    assert parallel == results(home / "one", **options)
    assert parallel.count(b"threads 1,") == 20


def test_the_planners_schemes_give_the_same_bytes_too(tmp_path):
    options = {"scenario": "paper-quiet-end", "policies": PAPER_SCHEMES, "runs": 3}
    assert results(tmp_path / "one", **options) == results(tmp_path / "two", jobs=2, **options)


def test_a_notebooks_classes_run_on_workers_and_resume_in_a_new_process(home, launch):
    first = launch("-c", NOTEBOOK, 1)
    assert first.wait() == 0, first.stderr.read()
    text = (home / "jobs1/results.csv").read_text()
    assert (text, text.count(",ok,")) == ((home / "jobs2/results.csv").read_text(), 8)
    assert launch("-c", NOTEBOOK, 1).communicate()[1].count("4 of 4 runs are saved") == 2
    assert "code or state of a policy" in launch("-c", NOTEBOOK, 2).communicate()[1]


def test_neither_the_package_nor_a_worker_imports_pandas(launch):
    program = "import sys, wptmec.studies.processes; print({'pandas', 'matplotlib'} & {*sys.modules})"
    assert launch("-c", program).communicate()[0] == "set()\n"


def test_a_worker_with_the_same_version_but_other_code_is_refused():
    parcel = Parcel.of(plan_sweep(Settings.read("paper"), {}, ["optimal"]).points)
    assert len(parcel.open()) == 1
    with pytest.raises(wptmec.InputError, match=r"code other\. Install the same commit"):
        dataclasses.replace(parcel, code=parcel.code | {"code": "other"}).open()


def test_another_dask_on_the_cluster_is_named_and_a_time_limit_holds_there(home, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    real = distributed.Client.get_versions

    def get_versions(client):
        versions = real(client)
        next(iter(versions["workers"].values()))["packages"]["distributed"] = "2.7.1"
        return versions

    options = {"processes": False, "n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, protocol="tcp") as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(distributed.Client, "get_versions", get_versions)
            with pytest.raises(wptmec.InputError, match=r"The worker at .* has distributed 2\.7"):
                wptmec.sweep(runs=1, policies=["own.py:Local"], scheduler=cluster, progress=False)
        monkeypatch.setenv("HANG", "yes")
        with pytest.warns(WptmecWarning, match="1 timeout"):
            rows = wptmec.sweep(
                runs=1, policies=["own.py:Slow"], scheduler=cluster, time_limit=0.3, progress=False
            )
    assert rows["status"].tolist() == ["timeout"]


def test_fingerprints_follow_code_and_state():
    def maker(scale):
        return lambda bits: scale * bits

    loop = []
    loop.append(loop)
    things = [maker(1), maker(2), lambda bits: bits + 1, lambda bits: bits + 2, loop, {"a": 1}, {"a": 1.5}]
    assert len({Fingerprint()(thing) for thing in things}) == len(things)
    assert Fingerprint()(maker(1)) == Fingerprint()(maker(1))


def test_a_users_own_policies_py_works_on_workers(home, launch):
    (home / "own.py").rename(home / "policies.py")
    command = ["sweep", "--runs", 1, "--policies", "policies.py:Local", "--jobs", 2, "--json"]
    out, err = launch("-m", "wptmec", *command).communicate()
    assert json.loads(out)["summary"][0]["ok"] == 1, err


def test_a_run_that_kills_its_worker_is_named(home):
    with pytest.raises(wptmec.PolicyError, match="crashed each time that it tried users=3, run=0"):
        results(home / "out", vary={"users": [2, 3]}, runs=1, policies=["own.py:Fatal"], jobs=2)


def test_dask_survives_a_killed_worker_and_needs_no_shared_folder(home, tmp_path, launch, until):
    pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    options = {"policies": ["own.py:Local"], "overrides": {"slots": 2}, "runs": 20}
    expected = results(home / "serial", **options)
    log, address = tmp_path / "log", tmp_path / "scheduler.json"
    (tmp_path / "log.hold").touch()

    def node(name, *arguments):
        (tmp_path / name).mkdir()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path / name}
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        env = {"RUN_LOG": str(log), "DASK_TEMPORARY_DIRECTORY": str(tmp_path / name)}
        return launch("-m", "dask", *arguments, *loopback, env=env, **quiet)

    def started():
        return [int(pid) for pid in log.read_text().split()] if log.exists() else []

    node("scheduler", "scheduler", "--port", 0, "--scheduler-file", address)
    until(lambda: address.exists() and address.read_text().endswith("}"))
    url = json.loads(address.read_text())["address"]
    command = ["sweep", "--vary", "users=2,6", "--set", "slots=2", "--runs", 20, "--policies", "own.py:Local"]
    client = launch("-m", "wptmec", *command, "--scheduler", url, "--out", tmp_path / "out")
    assert any("no workers" in line for line in client.stderr)
    for name in ("own.py", "own_helper.py"):  # so that no worker can read them, even by their full path
        (home / name).unlink()
    workers = [node(name, "worker", url, "--nthreads", 1, "--no-nanny") for name in ("first", "second")]
    # Both are held within a run.
    until(lambda: client.poll() is not None or set(started()[6:]) == {worker.pid for worker in workers})
    workers[0].kill()
    (tmp_path / "log.hold").unlink()

    _, err = client.communicate()
    assert client.returncode == 0, err
    assert len(started()) > 40
    assert (tmp_path / "out/results.csv").read_bytes() == expected


@pytest.mark.parametrize(
    ("scheduler", "message"), [("absent.json", "no such file"), ("nonsense://", "No Dask")]
)
def test_a_wrong_scheduler_is_bad_input(scheduler, message, cli):
    pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    done = cli("sweep", "--runs", 1, "--scheduler", scheduler)
    assert done.code == 2
    assert message in done.err
