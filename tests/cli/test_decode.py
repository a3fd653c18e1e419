import numpy as np
import pymatching
import pytest
import stim

from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.io import _shots
from tests.cli.running import mistake, qstack, report

FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets"]
# 280 detectors, so that r8 needs its runs of 255.
EXPERIMENT = MemoryExperiment("repetition", 3, p=0.002, rounds=139)
LINE = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_shots, "batch_size", lambda width: 64)
    (tmp_path / "line.dem").write_text(LINE)
    return tmp_path


@pytest.fixture(scope="module")
def sample():
    circuit = EXPERIMENT.to_stim()
    events, flips = circuit.compile_detector_sampler(seed=1).sample(3200, separate_observables=True)
    expected = pymatching.Matching(EXPERIMENT.error_model()).decode_batch(events).astype(bool)
    return events, flips, expected


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_in_and_out(sample, form):
    events, flips, expected = sample
    EXPERIMENT.to_stim().to_file("memory.stim")
    stim.write_shot_data_file(data=events, path=f"events.{form}", format=form, num_detectors=280)
    stim.write_shot_data_file(data=flips, path=f"flips.{form}", format=form, num_observables=1)
    both = np.hstack([events, flips])
    stim.write_shot_data_file(
        data=both, path="both", format=form, num_detectors=280, num_observables=1
    )
    failures = np.count_nonzero(flips != expected)
    assert failures > 0

    arguments = f"memory.stim events.{form} --observables flips.{form} -o out.{form}"
    summary = report("decode", *arguments.split(), "--decoder", "matching")
    assert (summary["shots"], summary["failures"]) == (3200, failures)
    assert summary["predicted_flips"] == [expected.sum()]
    written = stim.read_shot_data_file(path=f"out.{form}", format=form, num_observables=1)
    assert np.array_equal(written, expected)
    arguments = f"memory.stim both --format {form} --appended --decoder pymatching"
    assert report("decode", *arguments.split())["failures"] == failures


def test_a_pipeline_and_the_table():
    result = qstack("decode", "line.dem", "-", "-o", "-", stdin="100\n001\n110\n")
    assert (result.exit_code, result.stdout) == (0, "1\n0\n0\n")
    arguments = "decode line.dem - --appended --decoder greedy:refine=true,weighted=False"
    header, row = qstack(*arguments.split(), stdin="1001\n0011\n").stdout.splitlines()
    assert header.split()[:3] == ["decoder", "shots", "failures"]
    assert row.split()[1:4] == ["2", "1", "0.5"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    ("form", "text"),
    [
        ("01", "100 \n000\n\n011"),
        ("hits", "0\n\n1, 2\n"),
        ("dets", "shot D0 L0\nshot\nshot D1 D2\n\n"),
    ],
)
def test_files_as_people_save_them(folder, encoding, form, text):
    (folder / "model.txt").write_text(f"# Modèle\n{LINE}", encoding, newline="\r\n")
    (folder / f"events.{form}").write_text(text, encoding, newline="\r\n")
    assert qstack("decode", "model.txt", f"events.{form}", "-o", "-").stdout == "1\n0\n0\n"


@pytest.mark.parametrize(("form", "text"), [("hits", "\n0"), ("dets", "shot\nshot D0")])
def test_a_last_line_without_its_break_is_read_with_a_note(form, text):
    arguments = ["decode", "line.dem", "-", "--format", form, "-o", "-"]
    cut, whole = qstack(*arguments, stdin=text), qstack(*arguments, stdin=text + "\n ")
    assert cut.stdout == whole.stdout == "0\n1\n"
    assert "line 2 has no line break" in cut.stderr
    assert whole.stderr == ""


@pytest.mark.parametrize("form", FORMATS)
def test_an_empty_file_is_no_shots(folder, form):
    (folder / f"events.{form}").touch()
    summary = report("decode", "line.dem", f"events.{form}", "--appended", "-o", f"out.{form}")
    assert (summary["shots"], summary["failures"], summary["logical_error_rate"]) == (0, 0, None)
    assert (folder / f"out.{form}").read_bytes() == b""
    result = qstack("decode", "line.dem", f"events.{form}", "--appended")
    assert result.stdout.splitlines()[1].split()[1:4] == ["0", "0", "-"]
    assert "holds no shots" in result.stderr


@pytest.mark.parametrize(
    ("form", "content", "message"),
    [
        ("01", b"100\n" * 70 + b"10", "line 71 must have 3 bits, got 2"),
        ("01", b"10\n1000\n", "line 1 must have 3 bits, got 2"),
        ("01", b"1x0\n", "line 1 holds 'x'"),
        ("b8", b"\x01\x09", "shot 1 has more than 3 bits"),
        ("ptb64", bytes(25), "25 bytes are not a whole number of 64-shot groups"),
        ("r8", b"\x03\x00", "ends in the middle of shot 1"),
        ("r8", b"\x03\x04\x02", "shot 1 does not end after 3 bits"),
        ("hits", b"0\n3\n", "line 2 must list 0 to 2, got '3'"),
        ("hits", b"-1\n", "got '-1'"),
        ("hits", b"0\n1,", "line 2 must list 0 to 2, got ''"),
        ("dets", b"shot D0\nshot D", "got 'D'"),
        ("hits", b"1,1\n", "lists 1 twice"),
        ("dets", b"shot M0\n", "D0 to D2 or L0 to L0, got 'M0'"),
        ("dets", b"D0\n", "must start with 'shot'"),
    ],
)
def test_damaged_events_leave_the_old_output(folder, form, content, message):
    (folder / f"events.{form}").write_bytes(content)
    (folder / "out.01").write_text("old")
    assert message in mistake("decode", "line.dem", f"events.{form}", "-o", "out.01")
    assert (folder / "out.01").read_text() == "old"


@pytest.mark.parametrize(
    ("model", "events", "options", "message"),
    [
        ("error(0.1) D9 L0", "\0\0\0", "--format b8", "3 bytes are not a whole number of shots"),
        ("error(0.1) D0 D1 L0", "11\n" * 99 + "10\n", "", "shot 99 cannot be matched"),
        ("error(0.1) D0 D1 D2 L0", "111\n", "--decoder matching", "hyperedge"),
        ("error(0.1) D0", "1\n", "", "no observables"),
        ("M 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]", "0\n", "", "include its noise"),
        ("nonsense", "1\n", "", "model: "),
        (LINE, "100\n", "--decoder quick", "no decoder named 'quick'"),
        (LINE, "100\n", "--decoder greedy:refine", "NAME=VALUE"),
        (LINE, "100\n", "--decoder greedy:refine=yes", "refine must be True or False"),
        (LINE, "100\n", "--observables two.01", "events has 1 shots, and two.01 has more"),
        (LINE, "100\n" * 3, "--observables two.01", "two.01 has 2 shots, and events has more"),
        (LINE, "", "--observables two.01", "events has 0 shots, and two.01 has more"),
        (LINE, "100\n", "-o out.ptb64", "multiple of 64"),
        (LINE, "100\n", "-o events", "would overwrite the input"),
        (LINE, "100\n", "--confidence model", "--confidence would overwrite the input"),
        (LINE, "100\n", "-o same --confidence ./same", "must be different files"),
        (LINE, "100\n", "--confidence -", "must be a file"),
        (LINE, "100\n", "--discard 0.1", "need the actual flips"),
        (LINE, "1000\n", "--appended --discard nan", "from 0 to 1"),
        (LINE, "1000\n", "--appended --plot plot.gif", "must end in .png"),
        (LINE, "100\n", "-o absent/out.01", "No such file"),
    ],
)
def test_mistakes(folder, model, events, options, message):
    for name, text in {"model": model, "events": events, "two.01": "0\n1\n"}.items():
        (folder / name).write_text(text)
    assert message in mistake("decode", "model", "events", *options.split())


def test_a_shot_with_two_wrong_observables_is_one_failure(folder):
    (folder / "two.dem").write_text("error(0.1) D0 L0 L1")
    summary = report("decode", "two.dem", "-", "--appended", stdin="100\n111\n101\n")
    assert (summary["failures"], summary["predicted_flips"]) == (2, [3, 3])


def test_the_default_says_what_it_chose(folder):
    summary = report("decode", "line.dem", "-", stdin="100\n")
    assert (summary["decoder"], summary["reason"]) == ("greedy_matching", "the model is matchable")
    (folder / "three.dem").write_text("error(0.1) D0 D1 D2 L0")
    result = qstack("decode", "three.dem", "-", "-o", "-", stdin="111\n000\n")
    assert result.stdout == "1\n0\n"
    assert result.stderr.startswith("auto chose bp_osd, because")


def test_confidence_discards_and_the_plot(folder):
    # The line's four edges weigh log 9 each. The tie of the second shot may go either way.
    shots = "0000\n0100\n0101\n1001\n" * 20
    arguments = "decode line.dem - --appended --confidence sure.txt --discard 0.5 --plot plot.svg"
    summary = report(*arguments.split(), stdin=shots)
    expected = np.log(9) * np.array([4, 0, 0, 2] * 20)
    np.testing.assert_allclose(np.loadtxt("sure.txt"), expected, atol=1e-4)
    assert [summary[key] for key in ("failures", "kept_shots", "kept_failures")] == [20, 40, 0]
    assert "shots discarded" in (folder / "plot.svg").read_text()
    assert report(*arguments.split(), stdin="")["kept_shots"] == 0


@pytest.mark.parametrize("form", ["01", "b8", "r8", "hits"])
def test_appended_observables_are_pointed_out(form):
    shots = np.array([[0, 1, 1, 0], [1, 0, 0, 1]], dtype=bool)
    stim.write_shot_data_file(data=shots, path=f"both.{form}", format=form, num_detectors=4)
    assert "try --appended" in mistake("decode", "line.dem", f"both.{form}")
    assert report("decode", "line.dem", f"both.{form}", "--appended")["failures"] == 0


def test_appended_is_not_suggested_where_it_would_not_help(folder):
    (folder / "wide.01").write_text("01100\n")
    assert "--appended" not in mistake("decode", "line.dem", "wide.01")
