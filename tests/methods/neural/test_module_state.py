"""What a user's module holds beside its weights, its size, and starting from another run's."""

import resource
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from remote_device import REMOTE, RemoteRules
from torch import nn

import beban
from beban.config.compute import Compute
from beban.data.panel import select
from beban.support import memory

PANEL = panel_of(seasonal(60, series=3))
TRAINED = []


class Plain(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.shape, self.out = shape, nn.Linear(shape.context, shape.steps * shape.outputs)

    def read(self, values):
        return self.out(values).unflatten(-1, (self.shape.steps, -1))

    def forward(self, batch):
        return self.read(batch.target)


class RandomFeatures(Plain):
    def __init__(self, shape, kept="buffer"):
        super().__init__(shape)
        table = torch.ones(1) if kept == "counted" else torch.randn(shape.context)
        if kept == "buffer":
            self.register_buffer("table", table, persistent=False)
        elif kept == "unseeded":
            self.table = [np.random.default_rng().normal(size=shape.context)]
        else:
            self.table = table
        self.kept, self.calls = kept, 0

    def forward(self, batch):
        self.calls += self.training and self.kept == "counted"
        table = torch.tensor(self.table[0]).float() if self.kept == "unseeded" else self.table
        return self.read(batch.target * table) / (1 + self.calls)


@lru_cache
def ramp(size):
    return torch.linspace(0, 1, size)


class SharedTable(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.table = ramp(shape.context)

    def forward(self, batch):
        return self.read(batch.target * self.table)


class FirstCall(Plain):
    def __init__(self, shape, layer=None):
        super().__init__(shape)
        self.tables, self.handmade = {}, layer == "handmade"
        self.layer = nn.LazyLinear(shape.context) if layer == "lazy" else nn.Identity()

    def forward(self, batch):
        if not self.tables:
            self.tables["ramp"] = torch.arange(self.shape.context, device=batch.target.device)
            if self.handmade:
                self.layer = nn.Linear(self.shape.context, self.shape.context)
        return self.read(self.layer(batch.target * self.tables["ramp"] / 50))


class Recurrent(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.before, self.rnn = nn.Linear(1, 4), nn.LSTM(4, 1, batch_first=True)

    def forward(self, batch):
        states, _ = self.rnn(self.before(batch.target[..., None]))
        TRAINED.append((states.dtype, (output := self.read(states[..., 0])).dtype))
        return output


class WarmsUp(Plain):
    calls, asks = 0, False

    def forward(self, batch):
        self.calls += 1
        known = batch.known if self.asks or self.calls > 8 else None
        return self.read(batch.target) + (0 if self.calls <= 8 else known[:, -1:, 0, None])


class Asks(WarmsUp):
    asks = True


class OwnLevel(Plain):
    def __init__(self, shape):
        super().__init__(shape)
        self.level = nn.Embedding(shape.series, 1)

    def forward(self, batch):
        return self.read(batch.target) + self.level(batch.series)[..., None]


class Large(Plain):
    def __init__(self, shape, table=1, layers=0, spread=1):
        super().__init__(shape)
        self.table, self.spread = nn.Parameter(torch.randn(table)), spread
        self.layers = nn.ModuleList(nn.Linear(2**12, 2**12) for _ in range(layers))

    def forward(self, batch):
        wide = (self.table[0] * batch.target[..., None].expand(-1, -1, self.spread)).tanh()
        TRAINED.append(len(wide))
        return self.read(wide.mean(dim=2))


def neural(network=Plain, steps=10, settings=None, **arguments):
    keys = {"trainer.steps": steps, "context": 12, "trainer.batch_size": 16} | (settings or {})
    return beban.build_method("neural", network={"_target_": network, **arguments}, **keys)


def fit(method, panel=PANEL, **task):
    return beban.fit(panel, method, **{"horizon": 2, "calibration": False} | task)


def saved(model, folder):
    model.save(folder / "model.npz")
    return str(folder)


@pytest.mark.parametrize("kept", ["buffer", "attribute", "unseeded", "counted"])
@pytest.mark.parametrize("members", [1, 2])
def test_the_network_that_forecasts_is_the_one_that_was_trained(kept, members, tmp_path):
    keys = {"members": members, "trainer.validation": 2, "trainer.validate_every": 10}
    model = fit(neural(RandomFeatures, 10, keys | {"trainer.learn_validation": False}, kept=kept))
    validated = model.parts[0].fitted.curves()["validation_mae_last_2"].values[0, -1].item()
    loaded = beban.load(saved(model, tmp_path), trusted=[__name__])
    tuned = neural(RandomFeatures, 0, {"members": members, "init_from": str(tmp_path)}, kept=kept)
    for each in (model, loaded, fit(tuned, seed=7)):
        with pytest.warns(beban.BebanWarning, match="ends before"):
            forecast = each.predict(select(PANEL, [0, 1, 2], 0, 58))["forecast"]
        error = np.abs(forecast - PANEL.target[:, 58:].ravel()).mean()
        assert error == pytest.approx(validated, rel=1e-4)


def test_a_table_that_a_cache_keeps_is_a_real_one():
    ramp.cache_clear()
    assert fit(neural(SharedTable)).predict()["forecast"].notna().all()


@pytest.mark.parametrize("layer", [None, "lazy", "handmade"])
def test_a_table_of_the_first_call_is_on_the_device(layer, monkeypatch):
    method = neural(FirstCall, 2, layer=layer)
    expected = fit(method).predict()["forecast"]
    monkeypatch.setattr(Compute, "torch_device", lambda self: REMOTE)
    with RemoteRules():
        np.testing.assert_allclose(fit(method).predict()["forecast"], expected, rtol=1e-4)


def test_recurrent_layers_are_kept_out_of_bfloat16():
    TRAINED.clear()
    assert (
        fit(neural(Recurrent, 2, {"trainer.precision": "bfloat16"}))
        .predict()
        .notna()
        .all(axis=None)
    )
    assert set(TRAINED) == {(torch.float32, torch.bfloat16)}


def test_a_network_that_reads_covariates_late_is_told_how_to_get_them():
    panel = replace(PANEL, known={"heat": seasonal(62, series=3, seed=1)})
    with pytest.warns(beban.BebanWarning, match="without heat.*`known = batch.known`"):
        fit(neural(WarmsUp), panel)
    with pytest.raises(beban.BebanError, match=r"`known = batch\.known`\. It failed with"):
        fit(neural(WarmsUp, settings={"calendar": False}), panel)
    assert fit(neural(Asks), panel).network.shape.known_names[0] == "heat"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"table": 10**11}, "Use a smaller model.network"),
        ({"layers": 10**4}, "Use a smaller model.network"),
        ({"spread": 2**17}, "Lower model.trainer.batch_size"),
    ],
)
def test_a_network_too_large_for_the_process_is_refused(arguments, advice, monkeypatch):
    monkeypatch.setattr("beban.methods.neural.windowed.probing.memory_left", lambda: 2**26)
    with pytest.raises(beban.BebanError, match=advice):
        fit(neural(Large, **arguments))


def test_with_a_smaller_batch_it_trains_and_is_validated_in_parts(monkeypatch):
    monkeypatch.setattr("beban.methods.neural.windowed.probing.memory_left", lambda: 2**26)
    monkeypatch.setattr("beban.methods.neural.windowed.probing.BYTES_AT_ONCE", 2**23)
    TRAINED.clear()
    fit(neural(Large, 1, {"trainer.batch_size": 4}, spread=2**17)).predict()
    assert max(TRAINED) == 4


@pytest.mark.parametrize(
    ("groups", "file"),
    [("0::/job/step", "job/memory.max"), ("3:memory:/job", "memory/memory.limit_in_bytes")],
)
def test_the_limits_of_a_container_and_of_the_process_count(groups, file, tmp_path, monkeypatch):
    for name, text in {"cgroup": groups, file: "5000", "job/step/memory.max": "max"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "PROCESS", tmp_path)
    monkeypatch.setattr(memory, "CONTROL_GROUPS", tmp_path)
    assert memory.memory_left() == 5000
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (3000, 3000))
    assert memory.memory_left() == 3000


@pytest.mark.parametrize(("joint", "rows"), [(False, [2, 0, 1]), (False, [2]), (True, [2, 0, 1])])
def test_fine_tuning_finds_each_series_by_its_name(joint, rows, tmp_path):
    keys = {"joint": joint, "scaler": "series"}
    source, panel = fit(neural(OwnLevel, 5, keys)), select(PANEL, rows, 0, 60)
    expected = source.predict(panel).set_index(["series", "step"])["forecast"]
    for turn in range(2):  # a tuned model is a source too
        keys["init_from"] = saved(source, tmp_path / str(turn))
        source = fit(neural(OwnLevel, 0, keys), panel)
        found = source.predict().set_index(["series", "step"])["forecast"]
        np.testing.assert_allclose(found[expected.index], expected, rtol=1e-5)


def test_a_new_series_takes_a_free_place_or_a_new_one(tmp_path):
    source = fit(neural(OwnLevel))
    method = neural(OwnLevel, 0, {"init_from": saved(source, tmp_path)})
    with pytest.warns(beban.BebanWarning, match="take another's: new those of s1"):
        fit(method, replace(PANEL, names=("s0", "new", "s2")))
    more = replace(panel_of(seasonal(60, series=4)), names=("new", "s2", "s1", "s0"))
    with pytest.raises(beban.BebanError, match=r"level\.weight.*model\.init_strict=false"):
        fit(method, more)
    with pytest.warns(beban.BebanWarning, match=r"none of the right size for level\.weight\.$"):
        tuned = fit(replace(method, init_strict=False), more).network
    assert torch.equal(tuned.level.weight[:3], source.network.level.weight)
    assert torch.equal(tuned.out.weight, source.network.out.weight)


def test_fine_tuning_names_what_the_weights_meant(tmp_path):
    keys, levels = {"trainer.steps": 0, "network.width": 4}, [0.25, 0.5, 0.75]
    source = saved(fit(beban.build_method("mlp", **keys), quantiles=levels), tmp_path)
    method = beban.build_method("mlp", **keys, init_from=source)
    fit(method, quantiles=levels)
    with pytest.warns(beban.BebanWarning, match=r"quantiles=\[0.25, 0.5, 0.75\] \(here \[0.05,"):
        fit(method, quantiles=[0.05, 0.5, 0.95])
    with pytest.warns(beban.BebanWarning, match=r"model.network.activation=relu \(here Mish\(\)\)"):
        fit(method.updated({"network.activation": {"_target_": nn.Mish}}), quantiles=levels)
    with pytest.warns(beban.BebanWarning, match=r"model.transform=\[\] \(here \['log'\]\)"):
        fit(replace(method, transform="log"), quantiles=levels)
