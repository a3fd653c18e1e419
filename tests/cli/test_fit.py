from pathlib import Path

import pytest
import stim

from qiskit_qstack.decoders import MemoryExperiment, fit_error_model
from tests.cli.running import mistake, qstack, report

NOMINAL = MemoryExperiment("repetition", 3, p=0.01).error_model()
ACTUAL = MemoryExperiment("repetition", 3, p=0.03).error_model()


@pytest.fixture(autouse=True)
def events(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NOMINAL.to_file("nominal.dem")
    events = ACTUAL.compile_sampler(seed=0).sample(5000)[0]
    stim.write_shot_data_file(data=events, path="events.b8", format="b8", num_detectors=8)
    return events


def test_the_file_holds_the_fitted_model(events):
    summary = report("fit", "nominal.dem", "events.b8", "-o", "fitted.dem")
    expected = fit_error_model(NOMINAL, events)
    assert stim.DetectorErrorModel.from_file("fitted.dem") == expected
    assert summary["shots"] == 5000
    ratio = summary["fitted_errors_per_shot"] / summary["nominal_errors_per_shot"]
    assert ratio == pytest.approx(3, rel=0.1)
    printed = qstack("fit", "nominal.dem", "events.b8", "-o", "-").stdout
    assert stim.DetectorErrorModel(printed) == expected


def test_mistakes_write_nothing():
    Path("empty.01").write_text("")
    Path("short.01").write_text("00000000\n0101\n")
    assert "at least one shot" in mistake("fit", "nominal.dem", "empty.01", "-o", "fitted.dem")
    assert "short.01" in mistake("fit", "nominal.dem", "short.01", "-o", "fitted.dem")
    assert "nominal.dem" in mistake("fit", "nominal.dem", "events.b8", "-o", "nominal.dem")
    assert not Path("fitted.dem").exists()
    assert stim.DetectorErrorModel.from_file("nominal.dem") == NOMINAL
