import pytest
import torch

from beban.config.compute import Compute
from beban.support.errors import BebanError


def test_a_gpu_is_chosen_by_its_number(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert Compute(device="cuda:1").torch_device() == torch.device("cuda", 1)
    with pytest.raises(BebanError, match="the last GPU here is cuda:1"):
        Compute(device="cuda:2").torch_device()
    with pytest.raises(BebanError, match="cuda:N"):
        Compute(device="cuda:-1")


def test_deterministic_mode_lasts_for_the_job(monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":16:8")
    with Compute(deterministic=True).settings():
        assert torch.are_deterministic_algorithms_enabled()
    assert not torch.are_deterministic_algorithms_enabled()
