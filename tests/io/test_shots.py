import numpy as np
import pytest
import stim

from qiskit_qstack.io import (
    SHOT_FORMATS,
    InputError,
    ShotReader,
    ShotWriter,
    read_error_model,
    read_shots,
    write_shots,
)

SIZES = {"num_detectors": 13, "num_observables": 3}
SHOTS = np.random.default_rng(0).random((128, 16)) < 0.2


@pytest.mark.parametrize("form", SHOT_FORMATS)
def test_files_are_stims(tmp_path, form):
    ours, stims = tmp_path / f"ours.{form}", tmp_path / "stims"
    write_shots(SHOTS.astype(int), ours, num_observables=3)
    stim.write_shot_data_file(data=SHOTS, path=stims, format=form, **SIZES)
    assert ours.read_bytes() == stims.read_bytes()
    assert np.array_equal(read_shots(stims, format=form, **SIZES), SHOTS)
    with ShotReader(ours, **SIZES) as reader:
        assert np.array_equal(np.vstack([reader.read(5), *reader]), SHOTS)


@pytest.mark.parametrize("form", ["b8", "r8", "ptb64", "hits"])
def test_text_of_bits_passes_for_no_other_format(tmp_path, form):
    (tmp_path / "shots").write_text("00000001\n00000000\n" * 32)
    with pytest.raises(InputError, match="in the format 01"):
        read_shots(tmp_path / "shots", num_detectors=8, format=form)


def test_a_bad_batch_leaves_no_file(tmp_path):
    def write(*batches):
        with ShotWriter(tmp_path / "shots.01") as writer:
            for batch in batches:
                writer.write(batch)

    for batch, message in [([[1]], r"shape \(shots, 2\)"), ([[0, 2]], "zeros and ones")]:
        with pytest.raises(ValueError, match=message):
            write([[0, 1]], batch)
    assert not list(tmp_path.iterdir())


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match="num_detectors or num_observables"):
        read_shots(tmp_path / "shots")
    with pytest.raises(ValueError, match="format must be one of"):
        read_shots(tmp_path / "shots", num_detectors=1, format="csv")
    with pytest.raises(FileNotFoundError):
        read_shots(tmp_path / "shots", num_detectors=1)
    with pytest.raises(TypeError, match="path must be"):
        read_shots(3, num_detectors=1)


@pytest.mark.parametrize("show", [str, repr])
def test_models_and_circuits_as_stim_shows_them(tmp_path, show):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, before_measure_flip_probability=0.125
    )
    model = circuit.detector_error_model(decompose_errors=True)
    for source in (circuit, model):
        (tmp_path / "model").write_text(show(source))
        assert read_error_model(tmp_path / "model") == model


def test_a_model_is_not_cut_at_a_zero_byte(tmp_path):
    (tmp_path / "model.dem").write_bytes(b"error(0.1) D0 L0\n\0\0\nerror(0.1) D0 D1\n")
    with pytest.raises(InputError, match="binary file"):
        read_error_model(tmp_path / "model.dem")
