"""Putting a comparison's files in a folder without replacing anything of the user's."""

from pathlib import Path

from beban.support.errors import BebanError
from beban.support.files import atomic
from beban.support.user_code import file_digest

COMPARISON_FILES = (
    *(f"leaderboard.{kind}" for kind in ("csv", "md", "tex", "png", "pdf")),
    *(f"overall.{kind}" for kind in ("csv", "tex", "png", "pdf")),
    *(f"{name}.{kind}" for name in ("forecasts", "learning_curves") for kind in ("png", "pdf")),
    *("significance.csv", "published.csv", "report.html"),
)
FILES = (*COMPARISON_FILES, "sweep.csv")
_WRITTEN = ".comparison"  # the digest of every file that a comparison has put here


def require_own_files(out: Path, names: tuple[str, ...] = FILES) -> None:
    """Only a file that a comparison wrote, and that nobody has edited, may be replaced."""
    if out.is_file():
        raise BebanError(f"out={out} is a file. Name a folder.")
    own = (out / _WRITTEN).read_text("latin-1").split() if (out / _WRITTEN).is_file() else []
    for path in (out / name for name in names):
        if path.exists() and not (path.is_file() and file_digest(path) in own):
            raise BebanError(
                f"{path} was edited, or was not written by beban, and nothing is overwritten. "
                "Rename it, or choose another out."
            )


def publish(drafts: Path, out: Path, names: tuple[str, ...]) -> None:
    """Copy the named files from `drafts`. An earlier one that has no draft is out of date."""
    require_own_files(out, names)
    out.mkdir(parents=True, exist_ok=True)
    with (out / _WRITTEN).open(
        "a", encoding="ascii"
    ) as written:  # first, in case the rest is cut short
        written.writelines("\n" + file_digest(path) for path in drafts.iterdir())
    for partial in (path for name in names for path in out.glob(f".{name}.*.partial")):
        partial.unlink()
    for name in names:
        if (drafts / name).exists():
            with atomic(out / name) as scratch:
                scratch.write_bytes((drafts / name).read_bytes())
        else:
            (out / name).unlink(missing_ok=True)
