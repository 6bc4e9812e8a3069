"""Time beban beside its peers on the same work, and check that both reach the same quality.

    .venv/bin/python scripts/benchmark_speed.py [NAME ...]

Run it on an idle machine. It exits with 1 if a target is missed.
"""

import argparse
import os
import platform
import subprocess
import sys
import warnings
from pathlib import Path

import torch
from speed import backtests, fuzzy, networks, swarm, trainer, whole_runs

from beban import BebanWarning
from beban.support.markdown import table

PEERS = [
    *("pyFTS==1.6", "dill==0.4.1", "pyswarms==1.3.0", "mealpy==3.0.3", "attrs", "tqdm"),
    *("neuralforecast==3.3.0", "pytorch-lightning==2.6.6", "torchmetrics==1.9.0"),
    *("lightning-utilities==0.15.3", "safetensors==0.8.0", "tornado==6.6.2"),
]
COMPARISONS = {
    name: comparison
    for module in (trainer, networks, swarm, fuzzy, backtests)
    for name, comparison in module.COMPARISONS.items()
}


def install_peers() -> None:
    """Into a folder of their own, since their pins would downgrade the project's libraries."""
    folder = Path(__file__).resolve().parents[1] / "build" / "peers"
    record = folder / "installed"
    if not record.exists() or record.read_text().split() != PEERS:
        install = ["install", "--quiet", "--no-deps", "--upgrade", "--target", str(folder)]
        subprocess.run([sys.executable, "-m", "pip", *install, *PEERS], check=True)
        record.write_text("\n".join(PEERS))
    sys.path.append(str(folder))


def main() -> int:
    known = [*COMPARISONS, *whole_runs.MEASUREMENTS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no {unknown.pop()}; choose from {', '.join(known)}")
    if set(names) & {*swarm.COMPARISONS, *fuzzy.COMPARISONS, "neuralforecast", "nhits"}:
        install_peers()
    warnings.simplefilter("ignore", BebanWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, torch {torch.__version__}\n", flush=True)
    results = [result for name in names if name in COMPARISONS for result in COMPARISONS[name]()]
    header = ["Work", "Peer", "beban, s", "Peer, s", "Ratio", "Target", "Quality, ours first"]
    rows = [
        [r.work, r.peer, r.seconds, r.peer_seconds, r.ratio, r.target, r.quality] for r in results
    ]
    if rows:
        print(table(header, rows), end="\n\n", flush=True)
    for name in names:
        if name in whole_runs.MEASUREMENTS:
            print(whole_runs.MEASUREMENTS[name](), end="\n\n", flush=True)
    missed = [each for each in results if each.ratio < each.target or not each.same_quality]
    for each in missed:
        print(f"Missed in {'speed' if each.same_quality else 'quality'}: {each.work}, {each.peer}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
