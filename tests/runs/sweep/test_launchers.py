"""Each launcher for real, on a sweep with a relative path and a job that kills its worker."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from sweep_helpers import records, write_load

import beban
from beban.cli import main
from beban.runs.sweep.launchers import launcher_for, thread_share
from beban.runs.sweep.plan import plan_sweep

RPROP = "beban.methods.neural.perceptron.rprop.Rprop"
SWEEP = ["run", "-m", "data=file", "data.path=load.csv", "seed=3"]
SWEEP += ["model.epochs=30", "model.validation=0", "task.calibration=false"]
# Importing this model is the end of its process, as running out of memory would be.
DEADLY = "import os, signal\nos.kill(os.getpid(), signal.SIGKILL)\n"
# In the folder of launch, like the model, and on no path.
WITNESS = """
import os, pathlib
from hydra.experimental.callback import Callback

class Witness(Callback):
    def on_job_start(self, config, **others):
        self.colour = os.environ["COLOUR"]

    def on_job_end(self, config, job_return, **others):
        seen = self.colour, os.environ.get("CUDA_VISIBLE_DEVICES"), job_return.return_value
        pathlib.Path(config.hydra.runtime.output_dir, "seen").write_text(" ".join(map(str, seen)))
"""
# submitit waits 15 s for the result of a dead job, in case the file system is slow.
COMMAND = """
import sys
from beban.cli import main
from beban.report.comparison.result import Comparison
Comparison.draft = lambda self, folder: self.leaderboard.to_csv(folder / "leaderboard.csv")
if "hydra/launcher=submitit_local" in sys.argv:
    import submitit
    submitit.Job._results_timeout_s = 1
sys.exit(main())
"""
HEAD = """
import sys
from beban.runs.sweep.ray_session import ray_session
with ray_session({"num_cpus": 2}) as address:
    print(address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_load(tmp_path / "load.csv")
    (tmp_path / "deadly.py").write_text(DEADLY)
    (tmp_path / "witness.py").write_text(WITNESS)
    inherited = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"}
    return inherited | {"CUDA_VISIBLE_DEVICES": "7,8"}


def check_launcher(tmp_path, environment, *launcher):
    targets = f"model._target_=deadly.Model,{RPROP}"
    hydra = "+hydra.callbacks.w._target_=witness.Witness", "+hydra.job.env_set.COLOUR=red"
    command = [sys.executable, "-Pc", COMMAND, *SWEEP, targets, *hydra, *launcher, "out=parallel"]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
    assert ended.returncode == 1 and "1 of 2 jobs failed" in ended.stderr, ended.stderr
    finished, died = records(tmp_path / "parallel").values()
    assert "worker died" in died["error"]
    (seen,) = (tmp_path / "parallel").glob("*/seen")
    colour, gpus, score = seen.read_text().split(" ")
    assert (colour, float(score)) == ("red", finished["mape"])
    assert gpus == "7,8" or "hydra/launcher=ray" in launcher  # which hands them out itself
    assert finished["threads"] <= max(1, os.cpu_count() // 2)
    method = beban.build_method("rprop", epochs=30, validation=0)
    here = beban.backtest(beban.read_data("load.csv"), method, seed=3, calibration=False)
    assert finished["mape"] == pytest.approx(here.scores["mape"], rel=1e-6)
    assert (tmp_path / "parallel/leaderboard.csv").exists()


def test_joblib(tmp_path, environment):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    check_launcher(tmp_path, environment, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def test_submitit(tmp_path, environment):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    check_launcher(tmp_path, environment, "hydra/launcher=submitit_local")


def test_ray_on_a_head_that_runs_in_another_folder(tmp_path, environment):
    pytest.importorskip("hydra_plugins.hydra_ray_launcher")
    # A short path, since Ray keeps its sockets there.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        environment |= {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_AUTH_MODE": "disabled",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback, and no probe for an address
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            [sys.executable, "-c", HEAD], env=environment, cwd=home, **pipes
        ) as head:
            address = head.stdout.readline().strip()
            assert address.startswith("127.0.0.1:")
            joined = f"hydra.launcher.ray.init.address={address}"
            check_launcher(tmp_path, environment, "hydra/launcher=ray", joined)
            logs = [log.name for log in Path(home, "ray/session_latest/logs").iterdir()]
        # That server is what would call the clouds' metadata services.
        assert "raylet.out" in logs and "dashboard.log" not in logs


@pytest.mark.parametrize(
    ("overrides", "jobs", "batch", "threads"),
    [
        (["hydra/launcher=joblib", "hydra.launcher.n_jobs=4"], 20, 20, 4),
        (["hydra/launcher=joblib", "hydra.launcher.n_jobs=32"], 2, 2, 8),
        (["hydra/launcher=submitit_local"], 100, 16, 1),
        (["hydra/launcher=submitit_local", "hydra.launcher.cpus_per_task=4"], 100, 4, 4),
        (["hydra/launcher=submitit_slurm", "hydra.launcher.cpus_per_task=3"], 5000, 1000, 3),
        (["hydra/launcher=ray", "+hydra.launcher.ray.remote.num_cpus=2"], 100, 100, 2),
    ],
)
def test_workers_share_sixteen_cores(tmp_path, monkeypatch, overrides, jobs, batch, threads):
    for plugin in ("joblib", "ray", "submitit"):
        pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    monkeypatch.setattr("beban.runs.sweep.launchers._cores", lambda: 16)
    launcher = launcher_for(plan_sweep(overrides), jobs)
    assert (launcher.batch, launcher.threads) == (batch, threads)


def test_the_users_thread_count_lowers_a_share_and_never_raises_it(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert [thread_share(16, workers) for workers in (2, 8, 64)] == [4, 2, 1]


@pytest.mark.parametrize(
    ("tools", "message"), [([], "not on PATH"), (["srun", "sbatch"], "no such")]
)
def test_slurm_that_is_absent_or_refuses_gives_a_line(
    tmp_path, monkeypatch, capsys, tools, message
):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    for tool in tools:
        (tmp_path / tool).write_text(
            "#!/bin/sh\necho 'sbatch: error: no such partition' >&2\nexit 1"
        )
        (tmp_path / tool).chmod(0o755)
    assert main(["run", "-m", "seed=0,1", "hydra/launcher=submitit_slurm", "out=sweep"]) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
