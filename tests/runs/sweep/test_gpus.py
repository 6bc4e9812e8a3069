"""Which GPU each job is given, with stand-ins for the GPUs and for the schedulers."""

import subprocess
import sys
from contextlib import ExitStack, nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from beban.runs.sweep.launchers import launcher_for
from beban.runs.sweep.plan import plan_sweep
from beban.runs.sweep.worker import Worker

WORKER = """
import pathlib, sys, types
cuda = types.SimpleNamespace(device_count=lambda: 2, set_device=lambda gpu: print(gpu, flush=True))
sys.modules["torch"] = types.SimpleNamespace(cuda=cuda)
from beban.runs.sweep.gpus import take_gpu
for job in sys.stdin:
    take_gpu(pathlib.Path(sys.argv[1]))
"""


def connected(tmp_path, overrides, jobs=8):
    launcher = launcher_for(plan_sweep(overrides), jobs)
    with launcher._connected(Worker(tmp_path)) as worker:
        return launcher.settings, worker


def test_workers_take_turns_keep_their_gpu_and_free_it_when_they_end(tmp_path):
    def job(worker):
        print(file=worker.stdin, flush=True)
        return int(worker.stdout.readline())

    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", WORKER, tmp_path]
        *first, late = (stack.enter_context(subprocess.Popen(command, **pipes)) for _ in range(5))
        assert [job(worker) for worker in first * 2] == [0, 1, 0, 1] * 2
        first[1].kill()
        first[1].wait()
        assert job(late) == 1


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
@pytest.mark.parametrize(("device", "taken"), [("auto", 1), ("cuda", 1), ("cuda:1", 0), ("cpu", 0)])
def test_local_workers_take_a_gpu_unless_the_device_is_named(
    tmp_path, monkeypatch, launcher, device, taken
):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.split('_')[0]}_launcher")
    calls, module = [], "beban.runs.sweep.worker"
    monkeypatch.setattr(f"{module}.take_gpu", calls.append)
    monkeypatch.setattr(f"{module}._run", lambda *job: None)
    monkeypatch.setattr("torch.set_num_threads", lambda threads: None)
    plan = plan_sweep([f"hydra/launcher={launcher}", "out=sweep"])
    monkeypatch.setattr(f"{module}.HydraConfig.get", lambda: plan.shared.hydra)
    _, worker = connected(tmp_path, [f"hydra/launcher={launcher}"])
    plan.shared.device, plan.shared.out = device, str(tmp_path)
    Worker(Path.cwd(), threads=1, gpu_slots=worker.gpu_slots)(plan.shared)
    assert calls == [worker.gpu_slots] * taken


@pytest.mark.parametrize(
    ("overrides", "jobs", "share"),
    [
        ([], 3, 1),
        ([], 8, 0.5),
        ([], 100, 0.3333),
        (["+hydra.launcher.ray.remote.num_cpus=3"], 100, 1),
        (["+hydra.launcher.ray.remote.num_gpus=1"], 100, 1),
        (["device=cpu"], 100, None),
        (["device=cuda:0"], 8, 0.5),
        (["device=cuda:1"], 8, 2),
    ],
)
def test_ray_jobs_ask_for_a_share_of_four_gpus(tmp_path, monkeypatch, overrides, jobs, share):
    pytest.importorskip("hydra_plugins.hydra_ray_launcher")
    cluster = SimpleNamespace(cluster_resources=lambda: {"CPU": 12.0, "GPU": 4.0})
    monkeypatch.setitem(sys.modules, "ray", cluster)
    monkeypatch.setattr("beban.runs.sweep.launchers.ray_session", nullcontext)
    settings, _ = connected(tmp_path, ["hydra/launcher=ray", *overrides], jobs)
    assert settings.ray.remote.get("num_gpus") == share


@pytest.mark.parametrize(
    ("overrides", "gpus"),
    [
        (["device=cuda"], 1),
        (["device=cuda:0"], 1),
        (["device=cuda:1"], 2),
        ([], None),
        (["device=cuda", "hydra.launcher.gres=gpu:a100:1"], None),
    ],
)
def test_slurm_is_asked_for_a_gpu_where_jobs_need_one(tmp_path, monkeypatch, overrides, gpus):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    monkeypatch.setattr("submitit.SlurmExecutor.affinity", lambda: 2)
    settings, worker = connected(tmp_path, ["hydra/launcher=submitit_slurm", *overrides])
    assert (settings.gpus_per_node, worker.gpu_slots) == (gpus, None)


@pytest.mark.parametrize(
    ("keys", "threads"),
    [
        ("cpus_per_gpu=8", 8),
        ("cpus_per_gpu=8 gpus_per_node=2", 16),
        ("cpus_per_task=3", 3),
        ("", 1),
    ],
)
def test_a_slurm_job_uses_the_cores_that_it_is_given(keys, threads):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    overrides = [f"hydra.launcher.{key}" for key in keys.split()]
    plan = plan_sweep(["hydra/launcher=submitit_slurm", "device=cuda", *overrides])
    assert launcher_for(plan, 2).threads == threads
