import pytest
import sinter

from qiskit_qstack.io import InputError, prepare_resume_file, read_statistics


def test_a_resaved_file_reads_as_sinter_reads_the_plain_one(tmp_path):
    rows = [
        sinter.TaskStats(strong_id=name, decoder="d", json_metadata={"p": 1}, shots=9, errors=2)
        for name in "aba"
    ]
    text = "\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)])
    path = tmp_path / "stats.csv"
    path.write_text(text, "utf-16", newline="\r\n")
    saved = path.read_bytes()
    found = read_statistics(path)
    assert [(entry.shots, entry.errors) for entry in found] == [(18, 4), (9, 2)]
    assert path.read_bytes() == saved
    assert prepare_resume_file(path) == found == sinter.read_stats_from_csv_files(path)


ROW = sinter.TaskStats(
    strong_id="a",
    decoder="d",
    json_metadata={"d": 3, "p": 0.5},
    shots=1234,
    errors=5,
    discards=6,
    seconds=1.25,
)
METADATA = '"{""d"":3,""p"":0.5}"'
EARLY_HEADER = "shots,errors,discards,seconds,decoder,strong_id,json_metadata"
EARLY = f"{EARLY_HEADER}\n1234,5,6,1.25,d,a,{METADATA}\n"


@pytest.mark.parametrize(
    "text",
    [
        EARLY,
        f"{EARLY_HEADER}\n{ROW.to_csv_line()}\n",
        f"{sinter.CSV_HEADER}\n{EARLY}",
        f"Errors,Shots,discards,seconds,strong_id,decoder,json_metadata\n5,1234,6,1.25,a,d,{METADATA}",
        f"sep=;\n{EARLY_HEADER.replace(',', ';')};\n1234;5;6;1,25;d;a;{METADATA};\n;;\n",
        f"{EARLY_HEADER.replace(',', chr(9))}\n1234\t5\t6\t1.25\td\ta\t{METADATA}\n",
        f"{sinter.CSV_HEADER}\n1234, 5, 6, 1.25, d, a, {METADATA}, \n",
    ],
    ids=["early", "continued", "joined", "reordered", "semicolons", "tabs", "spaces"],
)
def test_other_layouts_are_read_and_can_be_continued(tmp_path, text):
    path = tmp_path / "stats.csv"
    path.write_text(text)
    assert read_statistics(path) == [ROW] == prepare_resume_file(path)
    with path.open("a") as file:
        print(ROW.to_csv_line(), file=file)
    assert sinter.read_stats_from_csv_files(path) == [ROW + ROW]


def test_a_file_as_sinter_wrote_it_is_not_rewritten(tmp_path):
    path, text = tmp_path / "stats.csv", f"{sinter.CSV_HEADER}\n{ROW.to_csv_line()}\n"
    path.write_text(text, newline="\n")
    assert prepare_resume_file(path) == [ROW]
    assert path.read_text() == text


def test_a_users_own_columns_are_never_lost(tmp_path):
    path, text = tmp_path / "stats.csv", f"rate,{EARLY_HEADER}\n0.004,1234,5,6,1.25,d,a,{METADATA}"
    path.write_text(text)
    assert read_statistics(path) == [ROW]
    with pytest.raises(InputError, match=r"columns \['rate'\]"):
        prepare_resume_file(path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"1,0,0,1,other,a,{METADATA}", "another decoder"),
        (f"1.23457E+11,0,0,1,d,a,{METADATA}", "1.23457E"),
        ("1,0,0,1,d,a", "7 fields"),
    ],
)
def test_a_doubtful_row_is_named(tmp_path, row, message):
    (tmp_path / "stats.csv").write_text(EARLY + row)
    with pytest.raises(InputError, match=f"line 3 .*{message}"):
        read_statistics(tmp_path / "stats.csv")


def test_metadata_nested_too_deeply_is_a_damaged_line(tmp_path):
    (tmp_path / "stats.csv").write_text(f"{sinter.CSV_HEADER}\n9,2,0,1.0,d,a,{'[' * 100_000},\n")
    with pytest.raises(InputError, match="line 2 is damaged"):
        read_statistics(tmp_path / "stats.csv")
