import json

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal

import beban
from beban.data.frequency import DAILY


@pytest.fixture
def saved(tmp_path):
    beban.fit(panel_of(seasonal(36, series=3)), "drift").save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewrite_header(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    change(header)
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def test_frames_in_and_out():
    months = pd.date_range("2020-01-01", periods=25, freq="MS")
    frame = pd.DataFrame({"month": months, "sales": np.arange(25.0)})
    model = beban.fit(frame[:24], "drift", horizon=2)
    assert model.predict()["forecast"].tolist() == [24, 25]
    assert model.predict(frame)["forecast"].tolist() == [25, 26]
    assert beban.backtest(frame, "naive", horizon=1).scores["mae"] == 1


def test_new_data_is_matched_by_series_name(saved):
    model, frame = beban.load(saved), panel_of(seasonal(36, series=3)).to_frame()
    some = pd.concat([frame[frame["series"] == name] for name in ("s2", "s0")])
    expected = model.predict().query("series != 's1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(model.predict(some[["series", "time", "target"]]), expected)


@pytest.mark.parametrize(
    ("panel", "message"),
    [(panel_of(seasonal(36, series=4)), "not fitted on s3"), (panel_of([1, 2], DAILY), "is daily")],
)
def test_other_data_is_refused(saved, panel, message):
    with pytest.raises(beban.BebanError, match=message):
        beban.load(saved).predict(panel)


def test_saving_never_overwrites(saved):
    with pytest.raises(beban.BebanError, match="exists already"):
        beban.load(saved).save(saved)


def test_a_later_format_is_named(saved):
    rewrite_header(saved, lambda header: header.update(format=99))
    with pytest.raises(beban.BebanError, match="format 99"):
        beban.load(saved)


@pytest.mark.parametrize("name", ["pathlib:Path", "this:Anything", "beban.__main__:main"])
def test_only_known_dataclasses_are_built(saved, name, capsys):
    rewrite_header(saved, lambda header: header["content"].update({"class": name}))
    with pytest.raises(beban.BebanError, match=r"does not know|trusted="):
        beban.load(saved)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("kept", [0, 3, 500])
def test_a_damaged_file_is_named(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(beban.BebanError, match="damaged"):
        beban.load(saved)


def test_the_public_names_resolve():
    assert all(getattr(beban, name).__name__ == name for name in beban.__all__)
