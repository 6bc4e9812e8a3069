"""Joining a Ray cluster, or starting a private one."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any
from unittest.mock import patch

from beban.support.errors import BebanError


@contextmanager
def ray_session(options: dict[str, Any]) -> Iterator[str]:
    """Join the cluster at `address`, or start one on loopback that calls nobody outside."""
    private = options.get("address", "local") == "local"
    # Despite its name, the second holds on Linux too. Ray reads it on import, and otherwise finds
    # its own address by opening a socket towards a public name server.
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    with patch.dict(os.environ, quiet if private else {}):
        import ray

        defaults: dict[str, Any] = {"logging_level": logging.ERROR}
        if private:
            # Results go to files, so the object store can be small.
            defaults |= {"address": "local", "include_dashboard": False}
            defaults |= {"object_store_memory": 100 * 2**20}
        # Even with the dashboard and statistics off, Ray's API server asks the clouds' metadata
        # services where it is running. Nothing else needs that server.
        unwanted = private and not options.get("include_dashboard")
        with patch("ray._private.node.Node.start_api_server") if unwanted else nullcontext():
            try:
                ray.init(**defaults | options)
            except (ConnectionError, RuntimeError, ValueError) as error:
                raise BebanError(f"Ray could not start: {last_line(error)}") from None
        try:
            yield str(ray.get_runtime_context().gcs_address)
        finally:
            ray.shutdown()


def last_line(error: Exception) -> str:
    return (str(error).strip() or repr(error)).splitlines()[-1]
