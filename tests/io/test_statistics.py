import sinter

from qiskit_qstack.io import prepare_resume_file, read_statistics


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
