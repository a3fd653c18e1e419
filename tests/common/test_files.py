import os
import threading
import tracemalloc

import pytest

from qiskit_qstack._common.files import decode_text, read_up_to, write_whole

TEXT = "// café\nh q[0];\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_text_reads_the_same_however_it_was_saved(encoding, newline):
    assert decode_text(TEXT.replace("\n", newline).encode(encoding)) == TEXT


def test_legacy_accents_keep_their_line():
    assert decode_text(TEXT.encode("cp1252")) == "// caf\ufffd\nh q[0];\n"


def test_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")

    def fail_halfway():
        with write_whole(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_write_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "out", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with write_whole(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert path.read_bytes() == b"new"
    assert path.stat().st_mode & 0o777 == 0o600


def test_write_feeds_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()))
    reader.start()
    with write_whole(pipe) as file:
        file.write(b"new")
    reader.join()
    assert received == [b"new"]
    assert pipe.is_fifo()


def test_missing_folder_names_the_users_path(tmp_path):
    path = tmp_path / "absent" / "out"
    with pytest.raises(FileNotFoundError) as caught, write_whole(path):
        pass
    assert caught.value.filename == str(path)


@pytest.mark.parametrize("size", [0, 5, 1 << 20, (1 << 20) + 1, 1 << 31])
def test_reading_up_to_a_limit_takes_only_the_memory_of_the_file(size, tmp_path):
    content = bytes(range(251)) * 5000
    (tmp_path / "file").write_bytes(content)
    tracemalloc.start()
    with (tmp_path / "file").open("rb") as file:
        data = read_up_to(file, size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data == content[:size]
    assert peak < 4 * len(content)
