"""The catalogue's files: downloaded once, checked on every use."""

import errno
import os
import re
import time
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from beban.support.errors import BebanError
from beban.support.files import atomic

TIMEOUT_SECONDS = 30
PAUSES = (0.2, 1.0)  # seconds before each further attempt
_FAILURES = {  # by the names of the errors of `requests`
    "SSLError": "no secure connection could be agreed on",
    "ProxyError": "the proxy could not be reached, or refused",
    "ReadTimeout": f"the server gave no answer in {TIMEOUT_SECONDS} seconds",
    "ChunkedEncodingError": "the connection broke off",
    "TooManyRedirects": "the server redirects without end",
}


class Source(NamedTuple):
    name: str
    checksum: str
    address: str


def source_named(name: str) -> Source:
    lines = (files("beban.data.datasets") / "sources.txt").read_text(encoding="utf-8").splitlines()
    return next(Source(*line.split()) for line in lines if line.startswith(f"{name} "))


def fetch(source: Source) -> Path:
    """The file in the cache. A file that is there is never written to, nor is its folder."""
    import pooch

    folder = Path(os.environ.get("BEBAN_DATA") or pooch.os_cache("beban")).expanduser()
    path = folder / source.name
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises in a folder that cannot be read)
        if f"sha256:{pooch.file_hash(str(path))}" != source.checksum:
            raise BebanError(
                f"{path} is not the expected file: its checksum differs.\n"
                f"Remove it to have it downloaded again from {source.address}"
            )
        return path
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _download(source, path, PAUSES)
    except (OSError, ValueError) as error:
        raise BebanError(
            f"Could not download {source.name} from {source.address} ({_cause(error)}).\n"
            f"Fetch it by other means and save it as {path}, or set BEBAN_DATA to another folder."
        ) from None
    return path


def _download(source: Source, path: Path, pauses: tuple[float, ...]) -> None:
    import pooch

    try:
        # Not pooch.retrieve, whose files only their owner can read, whatever the umask.
        with atomic(path) as scratch:
            pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(source.address, str(scratch), None)
            if f"sha256:{pooch.file_hash(str(scratch))}" != source.checksum:
                raise ValueError("wrong checksum")
    except (OSError, ValueError) as error:
        if not (pauses and _may_pass(error)):
            raise
        time.sleep(pauses[0])
        _download(source, path, pauses[1:])


def _may_pass(error: Exception) -> bool:
    """A busy server, a broken connection or a file cut short; not a missing file or a full disk."""
    if (response := getattr(error, "response", None)) is not None:
        return response.status_code >= 500 or response.status_code in (408, 429)
    if _is_certificate(error):
        return False
    return hasattr(error, "request") or not isinstance(error, OSError)


def _is_certificate(error: Exception) -> bool:
    return "CERTIFICATE_VERIFY_FAILED" in str(error) or "TLS CA certificate" in str(error)


def _cause(error: Exception) -> str:
    if _is_certificate(error):
        why = re.search(r"verify failed: ([^(]+)", str(error))
        detail = f": {why[1].strip()}" if why else ""
        return (
            f"the server's certificate could not be verified{detail}. Behind a proxy that "
            "inspects traffic, set REQUESTS_CA_BUNDLE to the file of its certificate"
        )
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if hasattr(error, "request"):
        return _FAILURES.get(type(error).__name__, "no connection")
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full"
    if isinstance(error, OSError):
        return f"cannot write to the folder: {error.strerror or 'permission denied'}"
    return "what arrived has the wrong checksum"
