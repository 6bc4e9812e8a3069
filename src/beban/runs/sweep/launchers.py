"""Hydra's launchers, made to share the cores and to outlast a worker that dies."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, open_dict

from beban.runs.sweep.plan import SweepPlan
from beban.runs.sweep.worker import Worker
from beban.support.errors import BebanError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_LONGEST_SLURM_ARRAY = 1000  # under Slurm's default MaxArraySize


class WorkerDied(Exception):
    """Raised once no job of the batch is running any more."""


class Launcher:
    """Jobs one after another in this process; the base of the launchers that have workers."""

    stops_all = False  # whether one worker's death ends the other workers' jobs too

    def __init__(self, plan: SweepPlan, out: Path, jobs: int) -> None:
        self.settings: DictConfig = plan.shared.hydra.launcher
        self.jobs, self._plan, self._out = jobs, plan, out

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
        config, environment = self._plan.shared, self._environment()
        config.hydra.sweep.dir = str(self._out).replace("${", r"\${")
        # Where Hydra would make an empty folder for each job.
        config.hydra.overrides.hydra.extend(["hydra.sweep.dir=.", "hydra.sweep.subdir=."])
        worker = Worker(Path.cwd(), environment, self.threads, os.getpid())
        context = HydraContext(config_loader=self._plan.loader, callbacks=Callbacks(config))

        def launch(overrides: Sequence[Sequence[str]]) -> list[str | None]:
            with self._watched():
                returns: Sequence[JobReturn] = plugin.launch(overrides, initial_job_idx=0)
            return [each.return_value for each in returns]

        with patch.dict(os.environ, environment), self._connected():
            plugin = Plugins.instance().instantiate_launcher(context, worker, config)
            yield launch

    def _environment(self) -> dict[str, str]:
        variables = dict.fromkeys(_THREAD_VARIABLES, str(self.threads)) if self.threads else {}
        if cache := os.environ.get("BEBAN_DATA"):
            variables["BEBAN_DATA"] = str(Path(cache).expanduser().absolute())
        return variables

    @contextmanager
    def _connected(self) -> Iterator[None]:
        yield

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
        return int(self.settings.cpus_per_task or 1)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        import submitit

        if self.settings.nodes > 1 or self.settings.tasks_per_node > 1:
            raise BebanError("A job is one process. Leave nodes and tasks_per_node at 1.")
        if type(self) is _Slurm and submitit.SlurmExecutor.affinity() < 0:
            raise BebanError("Slurm's srun is not on PATH. To stay here, use submitit_local.")
        yield

    @contextmanager
    def _watched(self) -> Iterator[None]:
        import submitit
        from submitit.core.utils import FailedSubmissionError, UncompletedJobError

        with _returns_of(submitit.AutoExecutor, "map_array") as arrays:
            try:
                yield
            except (UncompletedJobError, FailedSubmissionError) as error:
                if not arrays:
                    raise BebanError(f"Slurm refused the jobs: {_last_line(error)}") from None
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


class _Ray(_Pool):
    @property
    def threads(self) -> int | None:
        return max(1, int(self.settings.ray.remote.get("num_cpus", 1)))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        with open_dict(self.settings.ray.remote):
            self.settings.ray.remote.setdefault("max_retries", 0)
        options = {
            key: value for key, value in _plain(self.settings.ray.init).items() if value is not None
        }
        if "address" not in options and os.environ.get("RAY_ADDRESS"):
            options["address"] = os.environ["RAY_ADDRESS"]
        with ray_session(options):
            yield

    @contextmanager
    def _watched(self) -> Iterator[None]:
        import ray
        from hydra_plugins.hydra_ray_launcher import _core

        with _returns_of(_core, "launch_job_on_ray") as tasks:
            try:
                yield
            except ray.exceptions.RayError as error:
                ray.wait(tasks, num_returns=len(tasks))
                if isinstance(error, ray.exceptions.RayTaskError):
                    raise BebanError(
                        f"Ray's worker could not start a job: {_last_line(error)}\n"
                        "Install the same beban on every node."
                    ) from None
                raise WorkerDied from error


def launcher_for(plan: SweepPlan, out: Path, jobs: int) -> Launcher:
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
    return kinds[name](plan, out, jobs)


def thread_share(cores: int, workers: int) -> int:
    """A worker's share of the cores, or fewer if the user's OMP_NUM_THREADS says so."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores // workers, int(asked) if asked.isdecimal() else cores))


@contextmanager
def ray_session(options: dict[str, Any]) -> Iterator[str]:
    """Join the cluster at `address`, or start one on loopback that calls nobody outside."""
    private = options.get("address", "local") == "local"
    # Despite its name, the second holds on Linux too. Ray reads it on import, and otherwise finds
    # its own address by opening a socket towards a public name server.
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    with patch.dict(os.environ, quiet if private else {}):
        import ray

        defaults: dict[str, Any] = {"logging_level": logging.ERROR}
        if private:
            # Results go to files, so the object store can be small.
            defaults |= {"address": "local", "include_dashboard": False}
            defaults |= {"object_store_memory": 100 * 2**20}
        # Even with the dashboard and statistics off, Ray's API server asks the clouds' metadata
        # services where it is running. Nothing else needs that server.
        unwanted = private and not options.get("include_dashboard")
        with patch("ray._private.node.Node.start_api_server") if unwanted else nullcontext():
            try:
                ray.init(**defaults | options)
            except (ConnectionError, RuntimeError, ValueError) as error:
                raise BebanError(f"Ray could not start: {_last_line(error)}") from None
        try:
            yield str(ray.get_runtime_context().gcs_address)
        finally:
            ray.shutdown()


@contextmanager
def _returns_of(owner: object, name: str) -> Iterator[list[Any]]:
    """Note what a function returns. Hydra drops its handles on running jobs at the first error."""
    function, returned = getattr(owner, name), []

    def noting(*arguments: Any) -> Any:
        returned.append(function(*arguments))
        return returned[-1]

    with patch.object(owner, name, noting):
        yield returned


def _plain(config: DictConfig) -> dict[str, Any]:
    plain: Any = OmegaConf.to_container(config, resolve=True)
    return dict(plain)


def _last_line(error: Exception) -> str:
    return (str(error).strip() or repr(error)).splitlines()[-1]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
