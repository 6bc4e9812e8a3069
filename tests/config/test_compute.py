import pytest
import torch

from beban.config.compute import Compute
from beban.support.errors import BebanError, plain_message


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


def test_an_mps_backend_that_lacks_an_operation_is_refused(monkeypatch):
    def lacking(*_):
        raise NotImplementedError("The operator 'aten::x' is not implemented for MPS. If you want")

    eye = torch.eye
    monkeypatch.setattr(torch.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch, "eye", lambda size, device: eye(size))
    assert Compute(device="mps").torch_device().type == "mps"
    monkeypatch.setattr(torch.linalg, "solve", lacking)
    with pytest.raises(BebanError, match=r"device=mps lacks linalg\.solve .* device=cpu"):
        Compute(device="mps").torch_device()
    with pytest.raises(NotImplementedError) as later:
        lacking()
    assert plain_message(later.value).endswith("for MPS. Use device=cpu, or a later torch.")
