"""The format of models and checkpoints: a NumPy archive of plain arrays, and a JSON header.

Nothing is pickled. The header nests the arrays, and may name the classes that `trust` allows. A
dataclass has its fields set without any of its code being called.
"""

import inspect
import json
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from beban.config.saved_names import name_of, permanent
from beban.storage.trust import trusted_class
from beban.support.errors import BebanError
from beban.support.files import atomic
from beban.support.user_code import mappings

FORMAT = 3  # earlier ones lack fields, or name classes by old paths, which `saved_names` knows
# We write without compression. A file that was packed later may unpack to this much.
MAX_GROWTH, ALWAYS_ALLOWED = 10, 16 * 2**20


class NotSavable(BebanError):
    """The content holds something that the format has no place for."""


def save(content: Any, path: Path) -> None:
    arrays: dict[str, Any] = {}
    header = json.dumps({"format": FORMAT, "content": _encoded(content, arrays)})
    arrays["header"] = np.frombuffer(header.encode(), dtype=np.uint8)
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load(path: Path, device: torch.device, trusted: Sequence[str] = ()) -> Any:
    """`trusted` names the outside modules or packages that may be imported."""
    if not path.is_file():
        raise BebanError(f"There is no saved model at {path}.")
    trusted = [trusted] if isinstance(trusted, str) else trusted
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _require_modest(archive, path)
                reader = _Reader(archive, device, trusted)
                header = json.loads(reader.array("header").tobytes())
                if header["format"] > FORMAT:
                    raise BebanError(
                        f"{path} has format {header['format']}, and this beban reads up to "
                        f"{FORMAT}. Upgrade beban."
                    )
                return reader.decoded(header["content"])
        except (BebanError, torch.OutOfMemoryError):
            raise
        except _ImportFailed as error:
            raise error.args[0] from None
        except Exception:  # damage shows as almost any error of zipfile, zlib, NumPy or json
            raise BebanError(f"{path} is damaged, or is not a model saved by beban.") from None


def saved_fields(path: Path, kind: type) -> dict[str, Any] | None:
    """The plain fields of the first `kind` in a file, with nothing imported or built.

    None if there is none, or if the file cannot be read, which `load` will explain.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            _require_modest(archive, path)
            reader = _Reader(archive, torch.device("cpu"), ())
            nodes = mappings(json.loads(reader.array("header").tobytes()))
            name = name_of(kind)
            values = next(x["fields"] for x in nodes if permanent(str(x.get("class"))) == name)
            plain = (
                key
                for key in values
                if not any("class" in x or "callable" in x for x in mappings(values[key]))
            )
            return {key: reader.decoded(values[key]) for key in plain}
    except Exception:  # as for `load`, damage shows as almost any error
        return None


def _require_modest(archive: zipfile.ZipFile, path: Path) -> None:
    unpacked = sum(entry.file_size for entry in archive.infolist())
    limit = max(ALWAYS_ALLOWED, MAX_GROWTH * path.stat().st_size)
    if unpacked > limit:
        raise BebanError(
            f"{path} would unpack to {unpacked >> 20:,} MB, and the limit for a file of its size "
            f"is {limit >> 20:,} MB. Use the file as beban saved it, without compression."
        )
    # Other kinds of compression take memory before a size can be checked.
    if {entry.compress_type for entry in archive.infolist()} - {0, zipfile.ZIP_DEFLATED}:
        raise ValueError("an unknown compression")


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, torch.Tensor) and value.layout != torch.strided:
        layout = str(value.layout).removeprefix("torch.")
        parts = _encoded(_sparse_parts(value.detach(), layout), arrays)
        return {"sparse": layout, "shape": list(value.shape), "parts": parts}
    if isinstance(value, torch.Tensor | np.ndarray | np.datetime64):
        key = f"array{len(arrays)}"
        if isinstance(value, torch.Tensor):
            wide = value.float() if value.dtype == torch.bfloat16 else value  # NumPy lacks it
            arrays[key] = wide.detach().cpu().resolve_conj().numpy()
            return {"tensor": key}
        if value.dtype.hasobject:
            raise NotSavable("The model holds an array of objects, which cannot be saved.")
        arrays[key] = value
        return {"array": key}
    if inspect.isclass(value) or inspect.isroutine(value):
        return {"callable": _importable_name(value)}
    if is_dataclass(value):
        values = {_saved_name(x): _encoded(_saved_value(value, x), arrays) for x in fields(value)}
        return {"class": _importable_name(type(value)), "fields": values}
    if isinstance(value, Mapping):
        return {"dict": [_encoded(list(pair), arrays) for pair in value.items()]}
    if type(value) in (tuple, list):
        items = [_encoded(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if value is None or isinstance(value, str | int | float | np.generic):
        return value.item() if isinstance(value, np.generic) else value
    raise NotSavable(
        f"The model holds a {type(value).__name__}, which cannot be saved. It may hold tensors, "
        "plain values, and tuples, lists, dicts or dataclasses of those."
    )


def _sparse_parts(tensor: torch.Tensor, layout: str) -> list[torch.Tensor]:
    if layout == "sparse_coo":
        return [tensor.coalesce().indices(), tensor.coalesce().values()]
    if layout in ("sparse_csr", "sparse_bsr"):
        return [tensor.crow_indices(), tensor.col_indices(), tensor.values()]
    if layout in ("sparse_csc", "sparse_bsc"):
        return [tensor.ccol_indices(), tensor.row_indices(), tensor.values()]
    raise NotSavable(f"The model holds a tensor of the layout {layout}, which cannot be saved.")


def _sparse_tensor(layout: str, shape: list[int], parts: list[Any]) -> torch.Tensor:
    # An index out of bounds would reach outside the tensor's memory.
    checked: dict[str, Any] = {"size": shape, "check_invariants": True}
    if layout == "sparse_coo":
        return torch.sparse_coo_tensor(*parts, **checked).coalesce()
    return torch.sparse_compressed_tensor(*parts, layout=getattr(torch, layout), **checked)


def _importable_name(kind: Any) -> str:
    if inspect.isbuiltin(kind) and kind.__module__:  # such as torch.tanh, whose qualname misleads
        return f"{kind.__module__}:{kind.__name__}"
    if inspect.isclass(owner := getattr(kind, "__self__", None)):  # a class method, maybe inherited
        return f"{_importable_name(owner)}.{kind.__name__}"
    if owner is not None or "<" in kind.__qualname__:
        raise NotSavable(
            f"{kind.__qualname__} cannot be saved, as loading could not import it. "
            "Define it at the top level of a module."
        )
    return name_of(kind)


class _ImportFailed(Exception):
    """Carries an error of the user's own module past the handling of damage."""


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, device: torch.device, trusted: Sequence[str]):
        self._archive, self._device, self._trusted = archive, device, trusted
        # Each array is read once, so that naming it again and again cannot take more memory.
        self._unread = {entry.filename: entry for entry in archive.infolist()}

    def array(self, key: str) -> Any:
        entry = self._unread.pop(f"{key}.npy")
        with self._archive.open(entry) as file:
            if np.lib.format.read_magic(file) != (1, 0):
                raise ValueError("an unknown kind of array")
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if file.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
                raise ValueError("an array of another size than its entry")
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    def decoded(self, node: Any) -> Any:
        match node:
            case {"tensor": key}:
                tensor = torch.from_numpy(self.array(key))
                narrow = self._device.type == "mps" and tensor.dtype == torch.float64
                return tensor.to(self._device, torch.float32 if narrow else tensor.dtype)
            case {"sparse": layout, "shape": shape, "parts": parts}:
                return _sparse_tensor(layout, shape, self.decoded(parts))
            case {"array": key}:
                return self.array(key)[()]
            case {"callable": name}:
                return self._named(name, called=True)
            case {"class": name, "fields": values}:
                kind = self._named(name, called=False)
                return _instance(kind, {key: self.decoded(values[key]) for key in values})
            case {"dict": pairs}:
                return dict(self.decoded(pairs))
            case {"tuple": items}:
                return tuple(self.decoded(items))
            case list():
                return [self.decoded(item) for item in node]
        return node

    def _named(self, name: str, called: bool) -> Any:
        try:
            return trusted_class(name, self._trusted, called)
        except Exception as error:
            if any(str(name).startswith(module) for module in self._trusted):
                raise _ImportFailed(error) from None
            raise


def _instance(kind: Any, values: dict[str, Any]) -> Any:
    instance = object.__new__(kind)
    for each in fields(kind):
        # A field added since the file was written takes its default.
        saved = _saved_name(each)
        missing = saved not in values and each.default is not MISSING
        object.__setattr__(instance, each.name, each.default if missing else values[saved])
    return instance


def _saved_value(instance: Any, field: Field[Any]) -> Any:
    """A field's `saved_through` leaves out what only training needs."""
    value = getattr(instance, field.name)
    return field.metadata["saved_through"](value) if "saved_through" in field.metadata else value


def _saved_name(field: Field[Any]) -> str:
    """A field that was renamed keeps its old name in files."""
    return str(field.metadata.get("saved_as", field.name))
