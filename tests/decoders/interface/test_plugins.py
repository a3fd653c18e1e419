import multiprocessing
import operator
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

from qiskit_qstack.decoders import (
    GreedyPreDecoder,
    MemoryExperiment,
    TwoStageDecoder,
    compile_decoder,
    get_decoder,
    list_decoders,
    sinter_decoders,
)
from qiskit_qstack.decoders._models.bits import pack
from tests.decoders.plugin import ClearsFirstDetector, Constant, CopiesFiles, LookUpTable

BUILT_IN = ["greedy", "greedy_matching", "matching", "neural"]
LINE = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D1 L1\nerror(0.1) D2 L2")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a distribution as pip would: a folder of metadata on the path."""

    def install(**entry_points):
        folder = tmp_path / "other_decoders-1.0.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(
            "Metadata-Version: 2.1\nName: other-decoders\nVersion: 1.0"
        )
        lines = [f"{name} = {target}" for name, target in entry_points.items()]
        (folder / "entry_points.txt").write_text("\n".join(["[qiskit_qstack.decoders]", *lines]))
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_a_third_party_decoder_is_found(install):
    install(constant="tests.decoders.plugin:Constant")
    assert {"constant", *BUILT_IN} <= set(list_decoders())
    assert isinstance(sinter_decoders()["constant"], Constant)
    decoder = compile_decoder(get_decoder("constant", row=[5]), LINE)
    assert decoder.decode([0, 0, 0]).tolist() == [1, 0, 1]


def test_faulty_plugins_block_no_others(install):
    install(absent="no_such_module:Decoder", wrong="uuid:uuid4", matching="uuid:uuid4")
    with pytest.warns(UserWarning, match="is unavailable") as caught:
        decoders = sinter_decoders()
    assert "greedy" in decoders
    assert not {"absent", "wrong", "matching"} & set(decoders)
    messages = " ".join(str(warning.message) for warning in caught)
    for reason in ("no_such_module", "must give a sinter.Decoder", "several plugins are named"):
        assert reason in messages


def test_misspellings_are_refused():
    with pytest.raises(ValueError, match=r"no decoder named 'gredy'.*'greedy'"):
        get_decoder("gredy")
    with pytest.raises(TypeError, match=r"'refined'.*its options: iterative, weighted, refine"):
        get_decoder("greedy", refined=True)


def test_decoders_survive_pickling_and_a_spawned_process():
    dem = MemoryExperiment("rotated", 3, p=0.01).error_model()
    events = dem.compile_sampler(seed=1).sample(300)[0]
    decoders = [*map(get_decoder, BUILT_IN), TwoStageDecoder(GreedyPreDecoder(), "pymatching")]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for decoder in decoders:
            fresh = pickle.dumps(decoder)
            compiled = decoder.compile_decoder_for_dem(dem=dem)
            expected = compiled.decode(events)
            assert pickle.dumps(decoder) == fresh
            copy = pool.apply(compile_decoder, (decoder, dem))
            assert np.array_equal(copy.decode(events), expected)
            remote = pool.apply(operator.methodcaller("decode", events), (compiled,))
            assert np.array_equal(remote, expected)


def test_the_sinter_command_runs_every_plugin(tmp_path):
    MemoryExperiment("rotated", 3, p=0.005).to_stim().to_file(tmp_path / "memory.stim")
    arguments = (
        "collect --circuits memory.stim --processes 1 --max_shots 4000 --max_errors 4000 --quiet "
        "--save_resume_filepath stats.csv --custom_decoders_module_function "
        "qiskit_qstack.decoders:sinter_decoders --decoders"
    )
    sinter_command = Path(sys.executable).with_name("sinter")
    subprocess.run([sinter_command, *arguments.split(), *BUILT_IN], cwd=tmp_path, check=True)
    stats = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert sorted(entry.decoder for entry in stats) == BUILT_IN
    for entry in stats:  # Without decoding, a tenth of the shots fail.
        assert entry.shots == 4000
        assert 20 < entry.errors < 250


@pytest.mark.parametrize("second", [*BUILT_IN, "pymatching", CopiesFiles()])
def test_a_pre_decoder_composes_with_any_second_stage(second):
    events = np.array([[n >> bit & 1 for bit in range(3)] for n in range(8)])
    decoder = TwoStageDecoder(ClearsFirstDetector(), second).compile_decoder_for_dem(dem=LINE)
    assert np.array_equal(decoder.decode(events), events)


def test_greedy_in_front_of_correlated_matching():
    dem = MemoryExperiment("rotated", 5, p=0.01).error_model()
    events = dem.compile_sampler(seed=2).sample(1000)[0]
    correlated = get_decoder("matching", correlated=True)
    left = GreedyPreDecoder().compile_predecoder_for_dem(dem=dem).predecode(pack(events)).unsettled
    expected = compile_decoder("matching", dem).decode(events)
    expected[left] = compile_decoder(correlated, dem).decode(events[left])
    both = compile_decoder(TwoStageDecoder(GreedyPreDecoder(), correlated), dem)
    assert np.array_equal(both.decode(events), expected)


def test_discards_of_the_second_stage_are_passed_on():
    decoder = compile_decoder(TwoStageDecoder(ClearsFirstDetector(), Constant(row=(4, 1))), LINE)
    events = np.uint8([[1], [3]])
    flips = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert flips.tolist() == [[1, 0], [5, 1]]
    with pytest.raises(ValueError, match="discarded 1 of 1 shots"):
        decoder.decode([1, 1, 0])


def test_a_decoder_that_breaks_the_contract_is_named():
    with pytest.raises(ValueError, match=r"Constant must return uint8 of shape \(1, 1\)"):
        compile_decoder(Constant(row=(0, 0, 0)), LINE).decode([0, 0, 0])


def test_a_decoder_needs_no_base_class(install):
    install(table="tests.decoders.plugin:LookUpTable")
    for decoder in (
        LookUpTable(),
        "table",
        sinter_decoders()["table"],
        TwoStageDecoder(ClearsFirstDetector(), LookUpTable()),
        get_decoder("neural", method="hard", second_stage=LookUpTable()),
    ):
        compiled = pickle.loads(pickle.dumps(compile_decoder(decoder, LINE)))
        assert np.array_equal(compiled.decode(np.eye(3)), np.eye(3))
    for wrong in (LookUpTable, object()):
        with pytest.raises(TypeError, match=r"decoder must be a sinter\.Decoder or a name"):
            compile_decoder(wrong, LINE)


MEASURED = "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
DETECTED = "DETECTOR rec[-1]\n"


@pytest.mark.parametrize(
    ("circuit", "chosen"),
    [
        (MemoryExperiment("rotated", 3, p=0.005).to_stim(), "greedy_matching"),
        (stim.Circuit(f"X_ERROR(0.1) 0\n{MEASURED}{DETECTED * 3}"), "bp_osd"),
        (stim.Circuit(f"HERALDED_ERASE(0.1) 0\n{DETECTED}{MEASURED}{DETECTED}"), "greedy_matching"),
    ],
    ids=["split into edges", "an error that cannot be split", "disjoint errors"],
)
def test_a_circuit_is_compiled_as_its_model(circuit, chosen):
    events, flips = circuit.compile_detector_sampler(seed=1).sample(2000, separate_observables=True)
    decoder = compile_decoder("auto", circuit)
    assert decoder.chosen == chosen
    assert (decoder.decode(events) != flips).sum() < flips.sum() / 2


def test_slips_with_stims_objects_are_named():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=4, after_clifford_depolarization=0.01
    )
    with pytest.raises(TypeError, match=r"a name such as 'auto', got a stim\.Circuit$"):
        compile_decoder(circuit, "auto")
    with pytest.raises(TypeError, match=r"got str: read a file with .*read_error_model"):
        compile_decoder("auto", "memory.stim")
    decoder, sampler = compile_decoder("auto", circuit), circuit.compile_detector_sampler(seed=0)
    with pytest.raises(ValueError, match=r"appended, pass events\[\.\.\., :10\]"):
        decoder.decode(sampler.sample(3, append_observables=True))
    with pytest.raises(ValueError, match="bit-packed, call decode_shots_bit_packed"):
        decoder.decode_with_confidence(sampler.sample(3, bit_packed=True))
    with pytest.raises(ValueError, match="events must be one array, got a tuple"):
        decoder.decode(sampler.sample(3, separate_observables=True))
    with pytest.raises(ValueError, match=r"got \(3, 9\)$"):
        decoder.decode(sampler.sample(3)[:, 1:])
