"""Models across tasks: skill, mean rank and win rate.

For a model with the loss L(t) in task t, where the baseline has B(t):

    skill = 1 − exp(mean over t of log(L(t) / B(t)))

A task that a model lacks counts as its last place, with the worst loss of any model or of the
baseline, so that failing on a hard task never pays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from beban.evaluation.significance import without_rounding
from beban.report.comparison.choices import Choices
from beban.report.comparison.entries import Entry
from beban.report.comparison.labels import written
from beban.report.comparison.leaderboard import Ranking
from beban.support.arrays import Values

RESAMPLES, SEED, CONFIDENCE = 2000, 0, 95
RATIOS = (0.01, 100)  # L / B is held within these, or one task could outweigh all the rest


@dataclass(frozen=True, eq=False)
class Overall:
    rankings: list[Ranking]  # each with an entry that is ranked

    @cached_property
    def entries(self) -> dict[str, Entry]:
        """One of each row's entries, by its name."""
        return {entry.name: entry for each in self.rankings[::-1] for entry in each.entries}

    @cached_property
    def scores(self) -> pd.DataFrame:
        """[row, task], NaN where the row lacks the task or some of its forecasts."""
        columns = {
            each.task: {entry.name: entry.score(each.metric.name) for entry in each.ranked}
            for each in self.rankings
        }
        return pd.DataFrame(columns, index=sorted(self.entries), dtype=float)

    def of_rows(self, column: str, rankings: Sequence[Ranking] = ()) -> pd.DataFrame:
        """[row, task], a column of each task's leaderboard."""
        columns = {
            each.task: {
                entry.name: value
                for entry, value in zip(each.entries, each.table[column], strict=True)
                if entry.whole
            }
            for each in rankings or self.rankings
        }
        return pd.DataFrame(columns, index=self.scores.index, dtype=float)

    @property
    def choices(self) -> Choices:
        return self.rankings[0].choices

    @cached_property
    def checked(self) -> dict[str, bool]:
        entries = [entry for each in self.rankings for entry in each.entries]
        unchecked = {entry.name for entry in entries if not entry.checked}
        return {name: name not in unchecked for name in self.entries}

    @cached_property
    def losses(self) -> pd.DataFrame:
        """`scores`, such that lower is better and ties are equal."""
        columns = {
            each.task: without_rounding(each.metric.loss(self.scores[each.task]))
            for each in self.rankings
        }
        return pd.DataFrame(columns, index=self.scores.index)

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """The losses over the baseline's, in the tasks where that has a score above zero."""
        ratios = {each.task: self.losses[each.task].map(each.relative) for each in self.rankings}
        return pd.DataFrame(ratios).dropna(axis=1, how="all")

    @cached_property
    def table(self) -> pd.DataFrame:
        """As `rows` has them; or best first, and then those that lack a task and have no rank."""
        names, lacking = self.scores.index, self.scores.isna()
        ratios = self.ratios.fillna(self.ratios.max().clip(lower=1)).clip(*RATIOS)
        skill, low, high = _skill(np.log(ratios.to_numpy(dtype=float)))
        mean_rank = self.losses.rank().fillna(len(names)).mean(axis=1)
        table = pd.DataFrame(
            {
                "model": [self.entries[name].model for name in names],
                "label": names,
                "settings": [written(self.entries[name].settings) for name in names],
                **{"skill": skill, "skill_low": low, "skill_high": high, "mean_rank": mean_rank},
                # A rank is one more than the rivals that won, with a half for each tie.
                "win_rate": (len(names) - mean_rank) / (len(names) - 1 or np.nan),
                "tasks": (~lacking).sum(axis=1),
                "missing": [";".join(lacking.columns[row]) for row in lacking.to_numpy()],
                "change_percent": self._change(),
                **{key: self.of_rows(key).T.median() for key in ("parameters", "forecast_seconds")},
                "look_ahead_checked": [self.checked[name] for name in names],
            },
            index=names,
        )
        behind = pd.Series(without_rounding(1 - skill) if ratios.size else mean_rank, names)
        whole = ~lacking.any(axis=1)
        table.insert(0, "rank", behind.where(whole).rank(method="min").astype("Int64"))
        order = np.lexsort((mean_rank, behind, ~whole))
        if self.choices.rows:
            order = names.get_indexer(pd.Index([row for row in self.choices.rows if row in names]))
        spreads = self.of_rows("score_std").dropna(axis=1, how="all").add_suffix(" std")
        table = table.join(spreads).join(self.scores, rsuffix=" (task)")
        return table.iloc[order].reset_index(drop=True)

    def _change(self) -> pd.Series:
        """From the geometric mean of the ratios to the reference, in the tasks that it has."""
        ratios = 1 + self.of_rows("change_percent").dropna(axis=1, how="all") / 100
        return 100 * (np.exp(np.log(ratios.clip(*RATIOS)).mean(axis=1, skipna=False)) - 1)


def _skill(logs: Values) -> tuple[Values, Values, Values]:
    """From log ratios [row, task]: the skill, and the ends of its bootstrap interval."""
    rows, tasks = logs.shape
    low = high = unknown = np.full(rows, np.nan)
    if tasks > 1:
        # Every row meets the same resamples of the tasks.
        counts = np.random.default_rng(SEED).multinomial(tasks, [1 / tasks] * tasks, RESAMPLES)
        skills = 1 - np.exp(logs @ counts.T / tasks)
        low, high = np.percentile(skills, [50 - CONFIDENCE / 2, 50 + CONFIDENCE / 2], axis=1)
    return 1 - np.exp(logs.mean(axis=1)) if tasks else unknown, low, high
