import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch

from beban.fuzzy import clustering
from beban.fuzzy.clustering import subtractive_clusters


def cluster(points, reach, most=1000):
    points = torch.as_tensor(np.array(points), dtype=torch.float64)[None]
    ranges = torch.as_tensor(reach, dtype=torch.float64).expand(1, points.shape[2])
    return subtractive_clusters(points, torch.ones(points.shape[:2], dtype=bool), ranges, most)


def chiu(points, reach):
    """The published procedure, a candidate at a time. Gives the centres and how many it skipped."""
    scaled = (points - points.min(0)) / np.ptp(points, axis=0) / reach
    squared = ((scaled[:, None] - scaled[None]) ** 2).sum(2)
    potential = np.exp(-4 * squared).sum(1)
    first, centres, skipped = potential.max(), [], 0
    while True:
        best = int(np.argmax(potential >= potential.max() * (1 - 1e-12)))
        share = potential[best] / first
        if share <= 0.15:
            return centres, skipped
        if share > 0.5 or share + np.sqrt(squared[best, centres].min()) >= 1:
            centres.append(best)
            lowered = potential - potential[best] * np.exp(-4 * squared[best] / 1.25**2)
            potential = lowered.clip(0)
        else:
            potential[best] = 0
            skipped += 1


def test_trip_generation_has_the_published_centres_and_sigmas(shared):
    found = cluster(pd.read_csv(shared / "reference/trip_generation.csv"), 0.5)
    assert found.picks[0].tolist() == [20, 33, 16]
    sigmas = [1.1621, 0.4117, 0.6555, 7.6139, 2.8931, 1.4395]
    assert found.sigmas[0].tolist() == pytest.approx(sigmas, abs=5e-5)


def test_a_padded_batch_follows_the_published_procedure_with_its_skips():
    random = np.random.default_rng(0)
    points = random.normal(size=(40, 60, 3)) * [1, 50, 1e6]
    valid = random.random((40, 60)) < 0.8
    ranges = random.uniform(0.15, 0.9, (40, 3))
    found = subtractive_clusters(*map(torch.tensor, (points, valid, ranges)), most=60)
    skips = 0
    for member, kept in enumerate(valid):
        centres, skipped = chiu(points[member, kept], ranges[member])
        picks = found.picks[member, : found.counts[member]]
        assert picks.tolist() == np.flatnonzero(kept)[centres].tolist()
        skips += skipped
    assert skips > 0


def test_blocks_do_not_change_the_potentials(monkeypatch):
    points = torch.tensor(np.random.default_rng(1).random((3, 50, 2)))
    monkeypatch.setattr(clustering, "SMALL", 1400)
    found = clustering.potentials(points, torch.ones(3, 50, dtype=bool))
    torch.testing.assert_close(found, (-4 * torch.cdist(points, points) ** 2).exp().sum(2))


def test_a_constant_column_is_widened_and_duplicates_share_a_centre():
    found = cluster([[1, 7]] * 3 + [[2, 7]] * 3, 0.5)
    assert found.picks[0].tolist() == [0, 3]
    assert float(found.sigmas[0, 1]) == pytest.approx(0.5 * 2e-4 * 8 / 8**0.5)


def test_the_limit_keeps_the_first_centres():
    points = np.random.default_rng(2).random((80, 3))
    assert cluster(points, 0.2, most=5).picks[0].tolist() == chiu(points, 0.2)[0][:5]


TWENTY_THOUSAND = """
import numpy as np, torch
from beban.data.frequency import DAILY
from beban.data.panel import Panel
from beban.core.history import History
from beban.methods.fuzzy.subclust.method import Subclust

values = np.random.default_rng(0).random((1, 20_004))
panel = Panel(("a",), np.datetime64("1960-01-01", "s"), DAILY, values, values > -1)
method = Subclust(lags=4, patterns=20_000, influence_range=0.3)
(model,) = method.learn(History.of(panel, 1, torch.device("cpu")), 0).models(0)
status = dict(line.split(":") for line in open("/proc/self/status"))
print(len(model.target), status["VmHWM"].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_twenty_thousand_rows_fit_in_a_gigabyte():
    done = subprocess.run([sys.executable, "-c", TWENTY_THOUSAND], capture_output=True, check=True)
    rows, kilobytes = map(int, done.stdout.split())
    assert rows == 20_000
    assert kilobytes < 1_000_000
