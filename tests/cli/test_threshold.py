import pytest
import sinter

from qiskit_qstack.decoders import MemoryExperiment
from tests.cli.running import mistake, qstack, report

SMALL = "threshold --code planar --noise code_capacity -d 3,7 --workers 1 --max-errors 99999"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_run_finds_the_known_threshold_and_resumes(folder):
    arguments = f"{SMALL} -p 0.08,0.13,0.18,0.22 --resume stats.csv --max-shots".split()
    first = report(*arguments, 10_000)["decoders"]["greedy_matching"]
    # Matching's threshold is 10.3% of flips, which is 15.5% of depolarising noise.
    assert 0.125 < first["threshold"]["value"] < 0.18
    assert [point["shots"] for point in first["points"]] == [10_000] * 8

    saved = folder / "stats.csv"
    saved.write_text(saved.read_text().rstrip(), "utf-16", newline="\r\n")
    other = ("--decoder", "greedy:refine=true", "--decoder", "greedy_matching")
    second = report(*arguments, 10_000, *other, "--plot", "plot.png")["decoders"]
    assert second["greedy_matching"] == first
    assert len(second["greedy:refine=true"]["points"]) == 8
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert sum(entry.shots for entry in sinter.read_stats_from_csv_files(saved)) == 160_000


def test_the_tables_of_a_finished_file(folder):
    lines = [sinter.CSV_HEADER]
    for d, p, errors in [(3, 0.1, 50), (3, 0.2, 300), (7, 0.1, 20), (7, 0.2, 400), (5, 0.1, 1)]:
        task = MemoryExperiment("planar", d, p=p, noise="code_capacity").to_task()
        task.decoder = "greedy_matching"
        fields = {"decoder": task.decoder, "json_metadata": task.json_metadata}
        entry = sinter.TaskStats(strong_id=task.strong_id(), shots=1000, errors=errors, **fields)
        lines.append(entry.to_csv_line())
    (folder / "stats.csv").write_text("\n".join(lines))
    output = qstack(*f"{SMALL} -p 0.1,0.2 --max-shots 1000 --resume stats.csv".split()).stdout
    points, crossings = (table.splitlines()[1:] for table in output.split("\n\n"))
    assert [row.split()[1:] for row in points[::3]] == [
        ["3", "0.1", "1,000", "50", "0.05"],
        ["7", "0.2", "1,000", "400", "0.4"],
    ]
    # The log-odds differ by -0.933 and +0.441, so they cross at 0.1 * 2^0.679.
    assert crossings[0].split()[1:3] == ["threshold", "0.1601"]
    assert [row.split()[4] for row in crossings[1:]] == ["3", "7"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,age\nAda,36\n", "must be a sinter CSV file"),
        (f'{sinter.CSV_HEADER}\n100,1,0,0.1,greedy,abc,"{{""d"":', "line 2 is damaged"),
        (f"{sinter.CSV_HEADER}\n9,1,0,0.1,café,abc,{{}},\n", "line 2 is not UTF-8"),
        (f"{sinter.CSV_HEADER}\n100,1,0\n", "line 2 is damaged"),
        (f"{sinter.CSV_HEADER}\n1,100,0,0.1,greedy,abc,{{}},\n", "line 2 is damaged"),
    ],
)
def test_a_damaged_file_is_left_alone(folder, content, message):
    (folder / "stats.csv").write_text(content, "cp1252")
    assert message in mistake(*SMALL.split(), "--resume", "stats.csv")
    assert (folder / "stats.csv").read_text("cp1252") == content


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-d 3,x", "--distances must be positive integers"),
        ("-d 1", "distance must be an integer from 2"),
        ("-p 0", "--rates must be positive numbers"),
        ("-p 0.9", "p must be a finite number from 0 to 0.5"),
        ("--rounds 3", "code capacity has one round"),
        ("--decoder quick", "no decoder named 'quick'"),
        ("--plot plot.txt", "--plot must end in"),
        ("--plot absent/plot.png", "No such file"),
    ],
)
def test_mistakes_are_caught_before_sampling(options, message):
    assert message in mistake(*SMALL.split(), *options.split())


def test_a_decoders_warning_is_one_line_and_no_worker_repeats_it(capfd):
    options = "--noise code_capacity -d 2 -p 0.01,0.02 --max-shots 10 --workers 1 --decoder greedy"
    result = qstack("threshold", *options.split())
    assert result.exit_code == 0
    assert result.stderr.count("Warning: ") == 1
    assert "Warning" not in capfd.readouterr().err
