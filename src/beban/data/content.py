"""A file's bytes, or why there are none."""

from pathlib import Path

from beban.data import limits
from beban.support.errors import BebanError


def file_content(name: str, key: str) -> bytes:
    path = Path(name).expanduser()
    try:
        if not path.is_file():
            what = "is not a file" if path.exists() else "does not exist"
            raise BebanError(f"{path} {what}. Check {key}.")
        limits.FILE_SIZE.check(path.stat().st_size / 1e6, path.name)
        content = path.read_bytes()
    except OSError as error:
        raise BebanError(f"{path} cannot be read: {error.strerror}. Check {key}.") from None
    if not content or content.isspace():
        raise BebanError(f"{path} is empty. Check {key}.")
    return content
