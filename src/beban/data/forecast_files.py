"""Where forecasts that were made elsewhere come from, and a digest of what they hold."""

import hashlib
from collections.abc import Mapping
from typing import Any

from beban.config.saved_names import permanent
from beban.data.content import file_content
from beban.support.errors import BebanError
from beban.support.user_code import mappings

PANAMA_OPERATOR = "panama_operator"  # the catalogue's one forecast: a name in place of a path


def forecast_content(path: str) -> bytes:
    if path == PANAMA_OPERATOR:
        from beban.data.datasets.catalogue import panama_operator_forecast

        return panama_operator_forecast().rename("forecast").to_csv().encode()
    return file_content(path, "model.path")


def forecast_digest(model: Mapping[str, Any]) -> str | None:
    """Of the files that a model's config scores, if any: with other content it is another job."""
    external = (x for x in mappings(model) if permanent(str(x.get("_target_"))) == "beban:External")
    paths, digest = [str(x["path"]) for x in external if x.get("path")], hashlib.sha256()
    for path in paths:
        try:
            # The catalogue's file is pinned by its checksum.
            digest.update(path.encode() if path == PANAMA_OPERATOR else forecast_content(path))
        except BebanError:  # the job itself will say why
            return "missing"
    return digest.hexdigest()[:16] if paths else None
