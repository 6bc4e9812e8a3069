"""The file format of a model: a NumPy archive of plain arrays, and a JSON header that nests them.

Nothing is pickled. The header may name the dataclasses of `saved_names`, whose fields are then set
without calling any of their code.
"""

import json
import sys
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from beban.support.errors import BebanError
from beban.support.files import atomic
from beban.support.saved_names import name_of, own_class

FORMAT = 1


def save(content: Any, path: Path) -> None:
    arrays: dict[str, Any] = {}
    header = json.dumps({"format": FORMAT, "content": _encoded(content, arrays)})
    arrays["header"] = np.frombuffer(header.encode(), dtype=np.uint8)
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load(path: Path, device: torch.device, trusted: Sequence[str] = ()) -> Any:
    if not path.is_file():
        raise BebanError(f"There is no saved model at {path}.")
    try:
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] > FORMAT:
                raise BebanError(
                    f"{path} has format {header['format']}, and this beban reads up to {FORMAT}. "
                    "Upgrade beban."
                )
            return _decoded(header["content"], arrays, device)
    except BebanError:
        raise
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise BebanError(f"{path} is damaged, or is not a model saved by beban.") from None


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, torch.Tensor | np.ndarray | np.datetime64):
        key = f"array{len(arrays)}"
        if isinstance(value, torch.Tensor):
            arrays[key] = value.detach().cpu().numpy()
            return {"tensor": key}
        arrays[key] = value
        return {"array": key}
    if is_dataclass(value):
        values = {
            _saved_name(each): _encoded(getattr(value, each.name), arrays) for each in fields(value)
        }
        return {"class": name_of(type(value)), "fields": values}
    if type(value) is dict:
        return {"dict": [_encoded(list(pair), arrays) for pair in value.items()]}
    if type(value) in (tuple, list):
        items = [_encoded(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if value is None or isinstance(value, str | int | float | np.generic):
        return value.item() if isinstance(value, np.generic) else value
    raise TypeError(f"A forecaster holds a {type(value).__name__}, which cannot be saved.")


def _decoded(node: Any, arrays: Any, device: torch.device) -> Any:
    match node:
        case {"tensor": key}:
            tensor = torch.from_numpy(arrays[key])
            narrow = device.type == "mps" and tensor.dtype == torch.float64
            return tensor.to(device, torch.float32 if narrow else tensor.dtype)
        case {"array": key}:
            return arrays[key][()]
        case {"class": name, "fields": values}:
            return _instance(name, {key: _decoded(values[key], arrays, device) for key in values})
        case {"dict": pairs}:
            return dict(_decoded(pairs, arrays, device))
        case {"tuple": items}:
            return tuple(_decoded(items, arrays, device))
        case list():
            return [_decoded(item, arrays, device) for item in node]
    return node


def _instance(name: str, values: dict[str, Any]) -> Any:
    module, _, class_name = name.partition(":")
    kind = own_class(name)
    if kind is None and module.split(".")[0] != "beban" and module in sys.modules:
        # A method from outside the package loads once the caller has imported it.
        kind = vars(sys.modules[module]).get(class_name)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise BebanError(f"The saved model holds a {name}, which this beban does not know.")
    instance = object.__new__(kind)
    for each in fields(kind):
        # A field added since the file was written takes its default.
        saved = _saved_name(each)
        missing = saved not in values and each.default is not MISSING
        object.__setattr__(instance, each.name, each.default if missing else values[saved])
    return instance


def _saved_name(field: Field[Any]) -> str:
    """A field that was renamed keeps its old name in files."""
    return str(field.metadata.get("saved_as", field.name))
