import errno
import os
import stat
import subprocess
import sys

import pytest

from causal_pmar._files import atomic_path, check_output, decode, read_bytes, write_atomic
from causal_pmar.errors import PmarError, PmarWarning

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode(encoding, mark):
    assert decode(f"{mark}âge → 收入\n".encode(encoding)) == "âge → 收入\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("âge;Größe;“coût” €\n", "cp1252"),
        ("возраст,доход\n1,Москва и область\n2,Нижний Новгород\n", "cp1251"),
        ("年齢,収入,都道府県\n1,2,東京都です\n3,4,おおさか\n", "cp932"),
    ],
)
def test_a_code_page_is_guessed_aloud_or_named(text, encoding):
    with pytest.warns(PmarWarning, match=encoding):
        assert decode(text.encode(encoding)) == text
    assert decode(text.encode(encoding), encoding=encoding) == text


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        ("é é\n".encode() + b"\xff", None, "Line 2 is not UTF-8"),
        (b"a\n\xe9", "utf-8", "Line 2 is not UTF-8"),
        (b"abc\0\0def", None, "not a text file"),
        (b"a", "klingon", "Unknown encoding"),
    ],
)
def test_undecodable(data, encoding, message):
    with pytest.raises(PmarError, match=message):
        decode(data, encoding=encoding)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("laon.dag", r"did you mean .*loan\.dag"),
        ("no/loan.dag", "folder .*no does not exist"),
        ("", "Cannot read"),
        ("loan.dag", "over the limit"),
    ],
)
def test_unreadable(tmp_path, name, message):
    (tmp_path / "loan.dag").write_text("12345")
    with pytest.raises(PmarError, match=message):
        read_bytes(tmp_path / name, limit=4)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, ""), PmarError)],
)
def test_a_failed_write_leaves_the_old_file_alone(tmp_path, failure, raised):
    def write():
        with atomic_path(tmp_path / "out") as temporary:
            temporary.write_text("half")
            raise failure

    (tmp_path / "out").write_text("old")
    with pytest.raises(raised):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@posix
def test_folders_modes_and_links(tmp_path):
    file, link, plain = tmp_path / "a/b/out", tmp_path / "link", tmp_path / "plain"
    plain.touch()
    write_atomic(file, "one")
    assert file.stat().st_mode == plain.stat().st_mode
    file.chmod(0o600)
    link.symlink_to(file)
    write_atomic(link, b"two")
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("two", 0o600)
    assert link.is_symlink()


@posix
def test_pipes_and_descriptors_are_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomic(pipe, "through")
        assert reader.read() == b"through"
    with (tmp_path / "log").open("a") as log:
        print("first", file=log, flush=True)
        write_atomic(f"/dev/fd/{log.fileno()}", "second")
    assert (tmp_path / "log").read_text() == "first\nsecond"


@posix
@pytest.mark.parametrize(
    ("name", "message"),
    [("soft", "overwrite"), ("hard", "overwrite"), ("", "is a folder"), ("data/x", "is a file")],
)
def test_check_output(tmp_path, name, message):
    (data := tmp_path / "data").touch()
    (tmp_path / "soft").symlink_to(data)
    (tmp_path / "hard").hardlink_to(data)
    with pytest.raises(PmarError, match=message):
        check_output(tmp_path / name, [None, data])


KILLED = """
import os, sys
from causal_pmar._files import atomic_path
if sys.argv[2] == "named":
    vars(os).pop("O_TMPFILE", None)
with atomic_path(sys.argv[1]) as temporary:
    temporary.write_text("rows")
    os._exit(1)
"""


@posix
@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="needs files without a name")
def test_a_killed_run_leaves_nothing(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "out", "nameless"])
    assert not list(tmp_path.iterdir())


@posix
def test_a_later_run_removes_what_was_abandoned_and_nothing_in_use(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with atomic_path(tmp_path / "slow") as temporary:
        temporary.write_text("kept")
        for _ in range(2):
            subprocess.run([sys.executable, "-c", KILLED, tmp_path / "out", "named"])
        assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["kept", "rows"]
    assert (tmp_path / "slow").read_text() == "kept"
