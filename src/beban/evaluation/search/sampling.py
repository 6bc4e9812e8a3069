"""Drawing candidates from ranges, by Optuna's ask and tell."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from beban.evaluation.search.settings import Candidate, Search
from beban.support.errors import BebanError, install_hint

if TYPE_CHECKING:
    import optuna

RANDOM_DRAWS = 8  # before TPE starts to model the scores
FINISHED_BEFORE_PRUNING = 4
WARM_UP = 0.2  # of a fit's checks: its first errors say more of its start than of its end


class Draw:
    """A candidate whose result the sampler awaits."""

    def __init__(self, candidate: Candidate, trial: "optuna.Trial", warm_up: float) -> None:
        self.candidate = candidate
        self.checks: list[float] = []  # its validation errors
        self._trial, self._warm_up = trial, warm_up

    def trails(self, error: float) -> bool:
        """Whether its best error so far is above the median of finished trials at this check.

        Checks are counted, as their steps differ with the length of a candidate's training.
        """
        self.checks.append(error)
        self._trial.report(error, len(self.checks))
        return len(self.checks) >= self._warm_up and self._trial.should_prune()

    def tell(self, loss: float, pruned: bool = False) -> None:
        from optuna.trial import TrialState

        if pruned:
            self._trial.study.tell(self._trial, state=TrialState.PRUNED)
        else:
            # Told as the worst of all: TPE passes over a failed trial, and would return there.
            self._trial.study.tell(self._trial, loss if math.isfinite(loss) else math.inf)


class Sampler:
    """The same seed and the same results give the same draws."""

    def __init__(self, search: Search, seed: int) -> None:
        optuna = _optuna()
        kinds, samplers = optuna.distributions, optuna.samplers
        self._grid = search.grid
        self._draws: list[Draw] = []
        # A grid's values are drawn by position, as Optuna takes only plain ones.
        self._distributions = {
            key: kinds.CategoricalDistribution(range(len(values)))
            for key, values in search.grid.items()
        } | {
            key: (kinds.IntDistribution if each.whole else kinds.FloatDistribution)(
                each.low, each.high, log=each.log
            )
            for key, each in search.ranges.items()
        }
        # The liar keeps the draws of one group apart.
        tpe = {"n_startup_trials": RANDOM_DRAWS, "multivariate": True, "constant_liar": True}
        self._study = optuna.create_study(
            sampler=samplers.TPESampler(seed=seed, **tpe)
            if search.sampler == "tpe"
            else samplers.RandomSampler(seed),
            pruner=optuna.pruners.MedianPruner(n_startup_trials=FINISHED_BEFORE_PRUNING),
        )

    def ask(self) -> Draw:
        trial = self._study.ask(self._distributions)
        drawn = trial.params
        candidate = {
            key: self._grid[key][drawn[key]] if key in self._grid else drawn[key]
            for key in self._distributions
        }
        longest = max((len(draw.checks) for draw in self._draws), default=0)
        self._draws.append(Draw(candidate, trial, max(2, WARM_UP * longest)))
        return self._draws[-1]


@contextmanager
def quiet_optuna() -> Iterator[None]:
    optuna = _optuna()
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(level)


def _optuna() -> Any:
    try:
        import optuna
    except ImportError:
        raise BebanError(
            f"search.space needs Optuna. Install it with: {install_hint('search')}"
        ) from None
    return optuna
