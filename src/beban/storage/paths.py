"""Where a saved model lies. The process that plans a sweep asks this, and has no torch."""

from pathlib import Path

MODEL_FILE = "model.npz"


def model_file(path: str | Path) -> Path:
    """The file itself, or that of a run's folder."""
    path = Path(path).expanduser()
    return path / MODEL_FILE if path.is_dir() else path
