"""What a saved file may hold, and what a bad one may cost."""

import json
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import torch

from beban.storage import archive
from beban.support.errors import BebanError

CPU = torch.device("cpu")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


def write(path, content, save=np.savez, **arrays):
    text = content if isinstance(content, str) else json.dumps(content)
    header = f'{{"format": 1, "content": {text}}}'.encode()
    save(path, header=np.frombuffer(header, np.uint8), **arrays)


def test_nested_values_come_back(path):
    content = {"a": (1, [2.5, None, "é"]), 3: torch.arange(4.0), "class": torch.nn.Mish}
    archive.save(content, path)
    loaded = archive.load(path, CPU)
    assert torch.equal(loaded.pop(3), content.pop(3)) and loaded == content


def test_what_cannot_be_saved_leaves_the_old_file(path):
    archive.save(1, path)
    with pytest.raises(archive.NotSavable, match="holds a set"):
        archive.save([{1}], path)
    assert archive.load(path, CPU) == 1


class Touching:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_not_opened(path, tmp_path):
    mark = tmp_path / "opened"
    write(path, {"array": "array0"}, array0=np.array([Touching(mark)], dtype=object))
    with pytest.raises(BebanError, match="damaged"):
        archive.load(path, CPU)
    assert not mark.exists()
    np.load(path, allow_pickle=True)["array0"]
    assert mark.exists()  # so the file would have done it


@pytest.mark.parametrize("node", [{"callable": "ours:Net"}, {"class": "ours:Net", "fields": {}}])
def test_outside_code_runs_only_when_it_is_trusted(node, path, tmp_path, monkeypatch):
    code = "from dataclasses import dataclass\nfrom os import getcwd\n@dataclass\nclass Net: ...\n"
    (tmp_path / "ours.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    write(path, node)
    for trusted in ([], ["our"], ["ours.inner"]):
        with pytest.raises(BebanError, match=r"trusted=\[ours\]"):
            archive.load(path, CPU, trusted)
    assert "ours" not in sys.modules
    assert archive.load(path, CPU, ["ours"])
    write(path, {"callable": "ours:getcwd"})
    with pytest.raises(BebanError, match="does not define"):
        archive.load(path, CPU, ["ours"])
    del sys.modules["ours"]


def refused_within(path, megabytes, match):
    tracemalloc.start()
    try:
        with pytest.raises(BebanError, match=match):
            archive.load(path, CPU)
        return tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


def test_a_small_file_cannot_unpack_to_a_large_one(path):
    write(path, {"array": "array0"}, np.savez_compressed, array0=np.zeros(2**22))
    assert refused_within(path, 2, "would unpack to 32 MB")


def test_an_array_cannot_be_named_again_and_again(path):
    write(path, [{"array": "array0"}] * 1000, array0=np.zeros(2**15))
    assert refused_within(path, 2, "damaged")


def test_deep_json_and_a_later_format_are_refused(path):
    write(path, "[" * 100_000 + "]" * 100_000)
    with pytest.raises(BebanError, match="damaged"):
        archive.load(path, CPU)
    np.savez(path, header=np.frombuffer(b'{"format": 99}', np.uint8))
    with pytest.raises(BebanError, match="Upgrade beban"):
        archive.load(path, CPU)


def test_a_flipped_bit_is_refused_or_changes_nothing(path):
    archive.save({"weights": torch.arange(20.0)}, path)
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), 3):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        try:
            assert archive.load(path, CPU)["weights"].tolist() == list(range(20))
        except BebanError:
            refused += 1
    assert refused > len(whole) / 6


@pytest.mark.filterwarnings("ignore:Sparse CS")
@pytest.mark.parametrize("layout", [torch.sparse_coo, torch.sparse_csr, torch.sparse_csc])
def test_a_sparse_tensor_comes_back_sparse(layout, path):
    archive.save(saved := torch.eye(3, 4).flip(0).to_sparse(layout=layout), path)
    torch.testing.assert_close(archive.load(path, CPU), saved)


def test_a_sparse_tensor_whose_indices_lie_outside_it_is_damage(path):
    node = {"sparse": "sparse_coo", "shape": [2], "parts": [{"tensor": "at"}, {"tensor": "value"}]}
    write(path, node, at=np.array([[5]]), value=np.ones(1))
    with pytest.raises(BebanError, match="damaged"):
        archive.load(path, CPU)
