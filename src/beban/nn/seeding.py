"""A user's module draws from the global generators, so those are lent to it and then put back."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch


def random_state(device: torch.device) -> dict[str, Any]:
    state: dict[str, Any] = {"python": random.getstate(), "numpy": np.random.get_state()}
    state["torch"] = torch.get_rng_state()
    if device.type != "cpu":
        state["device"] = getattr(torch, device.type).get_rng_state(device)
        state["device_type"] = device.type
    return state


def set_random_state(state: dict[str, Any], device: torch.device) -> None:
    random.setstate(state["python"])
    np.random.set_state(state["numpy"])
    torch.set_rng_state(state["torch"].cpu())
    # A state from other hardware has nothing for this device, whose generator then runs on.
    if "device" in state and state.get("device_type", "cuda") == device.type:
        getattr(torch, device.type).set_rng_state(state["device"].cpu(), device)


def seed_all(seed: int, device: torch.device) -> None:
    random.seed(seed)
    np.random.seed(seed)
    torch.default_generator.manual_seed(seed)  # torch.manual_seed would reach every GPU
    if device.type != "cpu":
        state = torch.Generator(device).manual_seed(seed).get_state()
        getattr(torch, device.type).set_rng_state(state, device)


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    before = random_state(device)
    seed_all(seed, device)
    try:
        yield
    finally:
        set_random_state(before, device)


def member_seed(seed: int, member: int) -> int:
    """Runs with different seeds share no member."""
    return int(np.random.SeedSequence([seed, member]).generate_state(1)[0])
