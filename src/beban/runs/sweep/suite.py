"""A suite: named tasks, and the scores that others have published for them."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from beban.config.configs import read_config
from beban.support.errors import BebanError, suggestion

# A list of overrides, or one text of them as a shell would split it.
Overrides = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda given: shlex.split(given) if isinstance(given, str) else given),
]


class _Entry(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False
    )


class Publication(_Entry):
    source: str
    scores: dict[str, dict[str, float]]  # by model, then by metric


class SuiteTask(_Entry):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]
    overrides: Overrides
    metric: str | None = None
    settings: dict[str, Overrides] = {}  # by model, such as its authors chose for this task
    rivals: tuple[Overrides, ...] = ()  # each a further job, on this task alone
    published: tuple[Publication, ...] = ()

    def published_rows(self) -> list[dict[str, Any]]:
        return [
            {"model": model, "metric": metric, "value": value, "source": each.source}
            for each in self.published
            for model, scores in each.scores.items()
            for metric, value in scores.items()
        ]


class Suite(_Entry):
    name: str
    models: tuple[str, ...] = ()  # where the command names none
    tasks: Annotated[tuple[SuiteTask, ...], Field(min_length=1)]

    def chosen(self, names: Sequence[str]) -> list[SuiteTask]:
        """The tasks with these names, or all of them."""
        known = [task.name for task in self.tasks]
        for name in names:
            if name not in known:
                raise BebanError(f"{self.name} has no task {name}. {suggestion(name, known)}")
        return [task for task in self.tasks if not names or task.name in names]


def read_suite(name: str) -> Suite:
    """By its name in a config folder, or by the path of its file."""
    path = Path(name).expanduser()
    try:
        if path.suffix in (".yaml", ".yml"):
            name, content = path.stem, dict(yaml.safe_load(path.read_text(encoding="utf-8")))
        else:
            content = read_config("suite", name)
        suite = Suite.model_validate({"name": name} | content)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise BebanError(f"The suite {name} is not valid at {place}: {problem['msg']}.") from None
    except BebanError:
        raise
    except (yaml.YAMLError, TypeError, ValueError) as error:
        why = " ".join(str(error).split())
        raise BebanError(f"The suite {name} must be YAML with a list of tasks: {why}") from None
    names = [task.name.casefold() for task in suite.tasks]
    if repeated := [each for each in names if names.count(each) > 1]:
        raise BebanError(f"The suite {name} has two tasks named {repeated[0]}. Rename one.")
    return suite
