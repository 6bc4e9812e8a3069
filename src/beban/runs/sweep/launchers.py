"""Hydra's launchers, made to share the cores and to outlast a worker that dies."""

import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf, open_dict

from beban.runs.hydra.compose import user_folders
from beban.runs.hydra.internals import failure_of, ray_submission
from beban.runs.sweep.gpus import gpu_share
from beban.runs.sweep.plan import SweepPlan
from beban.runs.sweep.ray_session import last_line, ray_session
from beban.runs.sweep.worker import Worker
from beban.support.errors import BebanError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_LONGEST_SLURM_ARRAY = 1000  # under Slurm's default MaxArraySize


class WorkerDied(Exception):
    """Raised once no job of the batch is running any more."""


class Launcher:
    """Jobs one after another in this process; the base of the launchers that have workers."""

    stops_all = False  # whether one worker's death ends the other workers' jobs too

    def __init__(self, plan: SweepPlan, jobs: int) -> None:
        self.settings: DictConfig = plan.shared.hydra.launcher
        self.jobs, self._plan = jobs, plan

    @property
    def batch(self) -> int:
        """How many jobs to hand over at once."""
        return 1

    @property
    def threads(self) -> int | None:
        """For each worker."""
        return None

    @contextmanager
    def started(self) -> Iterator[Callable[[Sequence[Sequence[str]]], list[str | None]]]:
        """Yield a function from the overrides of some jobs to each one's failure, if any."""
        config, environment, launched = self._plan.shared, self._environment(), 0
        folders = user_folders(config)
        worker = Worker(Path.cwd(), folders, dict(environment), self.threads, os.getpid())

        def launch(overrides: Sequence[Sequence[str]]) -> list[str | None]:
            nonlocal launched
            first, launched = launched, launched + len(overrides)
            with self._watched():
                failures = map(failure_of, plugin.launch(overrides, initial_job_idx=first))
            return [None if failure is None else str(failure) for failure in failures]

        with patch.dict(os.environ, environment), self._connected(worker) as task:
            plugin = Plugins.instance().instantiate_launcher(self._plan.context, task, config)
            yield launch

    def _devices(self) -> set[str]:
        configs = (job.config for job in self._plan.jobs)
        return {str(config.get("device")) for config in configs if isinstance(config, dict)}

    def _gpus(self) -> int:
        """How many GPUs a job must be shown. They are numbered from 0 there, whichever they are."""
        numbers = (x.partition(":")[2] for x in self._devices() if re.fullmatch(r"cuda(:\d+)?", x))
        return max((int(number or 0) + 1 for number in numbers), default=0)

    def _environment(self) -> dict[str, str]:
        variables = dict.fromkeys(_THREAD_VARIABLES, str(self.threads)) if self.threads else {}
        if cache := os.environ.get("BEBAN_DATA"):
            variables["BEBAN_DATA"] = str(Path(cache).expanduser().absolute())
        return variables

    @contextmanager
    def _connected(self, worker: Worker) -> Iterator[Worker]:
        """Ready to launch, with the worker told what is special to this launcher."""
        yield worker

    @contextmanager
    def _watched(self) -> Iterator[None]:
        yield


class _Pool(Launcher):
    @property
    def batch(self) -> int:
        return self.jobs

    @property
    def threads(self) -> int | None:
        return 1


class _Joblib(_Pool):
    stops_all = True

    @property
    def threads(self) -> int | None:
        import joblib

        if not self.settings.n_jobs:
            raise BebanError("hydra.launcher.n_jobs=0 gives no workers. Use -1 for one a core.")
        workers = joblib.effective_n_jobs(self.settings.n_jobs)
        # joblib runs a lone worker's jobs in this process.
        return thread_share(joblib.cpu_count(), min(workers, self.jobs)) if workers > 1 else None

    @contextmanager
    def _connected(self, worker: Worker) -> Iterator[Worker]:
        with TemporaryDirectory(ignore_cleanup_errors=True) as slots:
            yield replace(worker, gpu_slots=Path(slots))

    @contextmanager
    def _watched(self) -> Iterator[None]:
        from joblib.externals.loky import BrokenProcessPool

        try:
            yield
        except BrokenProcessPool as error:
            raise WorkerDied from error


class _Slurm(_Pool):
    @property
    def batch(self) -> int:
        return _LONGEST_SLURM_ARRAY

    @property
    def threads(self) -> int | None:
        gpus = self.settings.gpus_per_task or self.settings.gpus_per_node or self._gpus() or 1
        return int(self.settings.cpus_per_task or (self.settings.cpus_per_gpu or 0) * gpus or 1)

    @contextmanager
    def _connected(self, worker: Worker) -> Iterator[Worker]:
        import submitit

        worker = self._submitted(worker)
        if submitit.SlurmExecutor.affinity() < 0:
            raise BebanError("Slurm's srun is not on PATH. To stay here, use submitit_local.")
        asked = [self.settings[key] for key in ("gpus_per_node", "gpus_per_task", "gres")]
        asked += [key for key in self.settings.additional_parameters if key[:3] in ("gpu", "gre")]
        if self._gpus() and not any(asked):
            self.settings.gpus_per_node = self._gpus()  # Slurm chooses which, and hides the others
        yield worker

    def _submitted(self, worker: Worker) -> Worker:
        import submitit

        if self.settings.nodes > 1 or self.settings.tasks_per_node > 1:
            raise BebanError("A job is one process. Leave nodes and tasks_per_node at 1.")
        return replace(worker, time_signal=getattr(signal, f"SIG{submitit.JobEnvironment.USR_SIG}"))

    @contextmanager
    def _watched(self) -> Iterator[None]:
        import submitit
        from submitit.core.utils import FailedSubmissionError, UncompletedJobError

        with _returns_of(submitit.AutoExecutor, "map_array") as arrays:
            try:
                yield
            except (UncompletedJobError, FailedSubmissionError) as error:
                if not arrays:
                    raise BebanError(f"Slurm refused the jobs: {last_line(error)}") from None
                for job in arrays[0]:
                    job.wait()
                raise WorkerDied from error
            finally:  # after Ctrl-C, nothing is left in the queue
                for job in (job for array in arrays for job in array if not job.done()):
                    job.cancel(check=False)


class _LocalSubmitit(_Slurm):
    @property
    def batch(self) -> int:
        # It starts all that it is given at once.
        return min(self.jobs, max(1, _cores() // (self.settings.cpus_per_task or 1)))

    @property
    def threads(self) -> int | None:
        return int(self.settings.cpus_per_task or thread_share(_cores(), self.batch))

    @contextmanager
    def _connected(self, worker: Worker) -> Iterator[Worker]:
        # It would show every job the same first GPUs, and by default none.
        visible = {"CUDA_VISIBLE_DEVICES": os.environ.get("CUDA_VISIBLE_DEVICES")}
        worker = replace(self._submitted(worker), environment=worker.environment | visible)
        with TemporaryDirectory(ignore_cleanup_errors=True) as slots:
            yield replace(worker, gpu_slots=Path(slots))


class _Ray(_Pool):
    @property
    def threads(self) -> int | None:
        return max(1, int(self.settings.ray.remote.get("num_cpus", 1)))

    @contextmanager
    def _connected(self, worker: Worker) -> Iterator[Worker]:
        with open_dict(self.settings.ray.remote):
            self.settings.ray.remote.setdefault("max_retries", 0)
        given: Any = OmegaConf.to_container(self.settings.ray.init, resolve=True)
        options = {key: value for key, value in given.items() if value is not None}
        if "address" not in options and os.environ.get("RAY_ADDRESS"):
            options["address"] = os.environ["RAY_ADDRESS"]
        with ray_session(options):
            self._share_gpus()
            yield worker

    def _share_gpus(self) -> None:
        """Ray gives a GPU only to a job that asks for one, and hides the others from it."""
        import ray

        held = ray.cluster_resources()
        if held.get("GPU") and (self._gpus() or "auto" in self._devices()):
            workers = max(1, min(self.jobs, int(held.get("CPU", 1)) // (self.threads or 1)))
            gpus = self._gpus() if self._gpus() > 1 else gpu_share(held["GPU"], workers)
            with open_dict(self.settings.ray.remote):
                self.settings.ray.remote.setdefault("num_gpus", gpus)

    @contextmanager
    def _watched(self) -> Iterator[None]:
        import ray

        with _returns_of(*ray_submission()) as tasks:
            try:
                yield
            except ray.exceptions.RayError as error:
                ray.wait(tasks, num_returns=len(tasks))
                if isinstance(error, ray.exceptions.RayTaskError):
                    raise BebanError(
                        f"Ray's worker could not start a job: {last_line(error)}\n"
                        "Install the same beban on every node."
                    ) from None
                raise WorkerDied from error


def launcher_for(plan: SweepPlan, jobs: int) -> Launcher:
    kinds = {
        "BasicLauncher": Launcher,
        "JoblibLauncher": _Joblib,
        "LocalLauncher": _LocalSubmitit,
        "RayLauncher": _Ray,
        "SlurmLauncher": _Slurm,
    }
    name = plan.shared.hydra.launcher._target_.rpartition(".")[2]
    if name not in kinds:
        raise BebanError(
            f"{name} is not supported. "
            "Set hydra/launcher to joblib, ray, submitit_slurm or submitit_local."
        )
    return kinds[name](plan, jobs)


def thread_share(cores: int, workers: int) -> int:
    """A worker's share of the cores, or fewer if the user's OMP_NUM_THREADS says so."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores // workers, int(asked) if asked.isdecimal() else cores))


@contextmanager
def _returns_of(owner: object, name: str) -> Iterator[list[Any]]:
    """Note what a function returns. Hydra drops its handles on running jobs at the first error."""
    function, returned = getattr(owner, name), []

    def noting(*arguments: Any) -> Any:
        returned.append(function(*arguments))
        return returned[-1]

    with patch.object(owner, name, noting):
        yield returned


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
