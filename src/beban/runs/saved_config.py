"""A run's folder is data, and may be anybody's. Repeating it must call no code that it chooses."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from beban.config.keys import shipped_files
from beban.config.saved_names import PREFIX, permanent
from beban.config.targets import imported
from beban.runs.folder import read_run_config
from beban.support.errors import BebanError
from beban.support.user_code import code_files, is_users, is_within, named_modules

# What a target must derive from, by the innermost of these keys that it stands under.
_KINDS = {
    "model": "beban.core.method:Method",
    "paper": "beban.papers.contract:Paper",
    "network": "torch.nn:Module",
    "loss": "torch.nn:Module",
    "optimizer": "torch.optim:Optimizer",
    "scheduler": "torch.optim.lr_scheduler:LRScheduler",
    "callbacks": None,
}


def trusted_names(given: Any) -> tuple[str, ...]:
    """The value of `trusted`: a module's name, or a list of them."""
    return (given,) if isinstance(given, str) else tuple(map(str, given or ()))


def require_harmless(run: Path, foreign: Path, trusted: tuple[str, ...]) -> None:
    """Refuse a run whose config names code under `foreign`, or a target of the wrong kind."""
    config = read_run_config(run)
    targets = list(_targets(config, ()))
    named = named_modules([config, *({"_target_": target} for _, target in targets)])
    # A class method's target ends in more than its own name.
    modules = {name.rsplit(".", parts)[0] for name in named for parts in range(name.count(".") + 1)}
    for module, file in code_files(x for x in sorted(modules) if not is_within(x, trusted)).items():
        if file.resolve().is_relative_to(foreign.resolve()) and not is_within(module, trusted):
            raise BebanError(
                f"The config of {run} needs {module}, and nothing is imported from a run's folder. "
                f"If you trust {file}, add 'trusted=[{module}]'."
            )
    usual = {node["_target_"] for _, node in shipped_files()}
    for keys, target in targets:
        ours = permanent(target).startswith(PREFIX) or target in usual
        if not (ours or is_within(target, trusted) or _is_harmless(target, keys)):
            raise BebanError(
                f"The config of {run} sets {'.'.join(keys)}={target}, which is neither of the kind "
                "that this key expects nor code of your own, so it is not called. If you trust it, "
                f"add 'trusted=[{target.rpartition('.')[0]}]'."
            )


def _targets(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Also those that a search lists, and those under a dotted key."""
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _targets(each, (*keys, *str(key).split(".")))
    elif isinstance(value, list):
        for each in value:
            yield from _targets(each, keys)
    elif keys[-1] == "_target_" and value is not None:
        yield keys, str(value)


def _is_harmless(target: str, keys: tuple[str, ...]) -> bool:
    with suppress(BebanError):  # one that cannot be imported cannot be called, and the job says so
        found = imported(target, ".".join(keys))
        home = str(getattr(found, "__module__", ""))
        key = next((key for key in reversed(keys) if key in _KINDS), "model")
        if key in ("network", "loss") and target.rpartition(".")[0] == "torch.nn.functional":
            return True
        if (
            (kind := _KINDS[key])
            and isinstance(found, type)
            and issubclass(found, resolve_name(kind))
        ):
            return True
        return is_users(str(code_files([home], follow=False).get(home)))
    return True
