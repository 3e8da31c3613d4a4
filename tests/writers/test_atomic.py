import errno
import os
import subprocess
import sys

import pytest

from unspeckle._errors import Cancelled, WriteError
from unspeckle._writers import atomic
from unspeckle._writers.atomic import OutputExists, replacing

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")


@pytest.fixture(params=["nameless", "hidden"])
def kind_of_temporary(request, monkeypatch):
    if request.param == "hidden":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


@pytest.fixture
def old_file(tmp_path):
    path = tmp_path / "out.bin"
    path.write_bytes(b"old")
    return path


def write(path, content=b"new"):
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path, monkeypatch, has_links):
    def refuse(*_arguments, **_keywords):
        raise PermissionError(errno.EPERM, "as on a memory stick")

    if not has_links:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
        monkeypatch.setattr(os, "link", refuse)
    path = tmp_path / "out.bin"
    with pytest.raises(OutputExists), replacing(path, overwrite=False) as slower:
        slower.write_bytes(b"slower")
        with replacing(path, overwrite=False) as quicker:
            quicker.write_bytes(b"quicker")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"quicker"]


def test_a_file_that_windows_will_not_replace_is_said_to_be_in_use(old_file, monkeypatch):
    def refuse(*_paths):
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(atomic, "_RETRY_DELAYS_S", (0, 0))
    if os.name != "nt":
        monkeypatch.setattr(os, "replace", refuse)
        monkeypatch.setattr(os, "rename", refuse)
    with old_file.open("rb"), pytest.raises(WriteError, match="in use"):
        write(old_file)
    assert [each.read_bytes() for each in old_file.parent.iterdir()] == [b"old"]


def test_the_old_file_stands_until_the_new_one_is_whole(old_file, kind_of_temporary):
    with replacing(old_file) as temporary:
        temporary.write_bytes(b"new")
        assert old_file.read_bytes() == b"old"
    assert old_file.read_bytes() == b"new"
    assert list(old_file.parent.iterdir()) == [old_file]


@pytest.mark.parametrize(
    ("fault", "raised", "words"),
    [
        (Cancelled(), Cancelled, None),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "No space left"), WriteError, r"out\.bin: .* the disk is full"),
    ],
)
def test_a_failure_leaves_no_trace(old_file, kind_of_temporary, fault, raised, words):
    with pytest.raises(raised, match=words), replacing(old_file) as temporary:
        temporary.write_bytes(b"half")
        raise fault
    assert old_file.read_bytes() == b"old"
    assert list(old_file.parent.iterdir()) == [old_file]


def die_while_writing(path, preamble=""):
    script = (
        f"import os, sys\n{preamble}\n"
        "from unspeckle._writers.atomic import OutputExists, replacing\n"
        "with replacing(sys.argv[1]) as temporary:\n"
        "    temporary.write_bytes(b'half')\n"
        "    os._exit(9)\n"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9


def test_a_killed_writer_leaves_nothing(old_file):
    if (descriptor := atomic._open_nameless(old_file.parent)) is None:
        pytest.skip("this file system has no nameless files")
    os.close(descriptor)
    die_while_writing(old_file)
    assert old_file.read_bytes() == b"old"
    assert list(old_file.parent.iterdir()) == [old_file]


def test_a_dead_writers_hidden_file_is_swept_and_a_live_ones_is_not(old_file, monkeypatch):
    die_while_writing(old_file, "vars(os).pop('O_TMPFILE', None)")
    [leftover] = set(old_file.parent.iterdir()) - {old_file}
    os.utime(leftover, (0, 0))
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with replacing(old_file) as live:
        assert not leftover.exists()
        os.utime(live, (0, 0))
        write(old_file.with_name("other.bin"))
        assert live.exists()


@posix_only
def test_a_link_and_permissions_are_kept(old_file, kind_of_temporary):
    old_file.chmod(0o600)
    link = old_file.with_name("link.bin")
    link.symlink_to(old_file)
    write(link)
    assert link.is_symlink()
    assert old_file.read_bytes() == b"new"
    assert old_file.stat().st_mode & 0o777 == 0o600


def test_unusable_places_are_named(old_file, kind_of_temporary):
    with pytest.raises(WriteError, match="its folder does not exist"):
        write(old_file.parent / "absent" / "out.bin")
    with pytest.raises(WriteError, match="it is a folder"):
        write(old_file.parent)
    old_file.chmod(0o444)
    with pytest.raises(WriteError, match="read-only"):
        write(old_file)
    assert old_file.read_bytes() == b"old"


@posix_only
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(WriteError, match="not a plain file"):
        write(tmp_path / "pipe")


@posix_only
def test_no_lock_is_taken_since_on_a_share_it_would_shut_out_the_writer(old_file, monkeypatch):
    import fcntl

    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with replacing(old_file) as temporary, temporary.open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # which raises if another holds one
        file.write(b"new")
    assert old_file.read_bytes() == b"new"


def test_another_computers_hidden_file_is_left_for_a_day(old_file, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    young, old = (old_file.with_name(f".unspeckle-elsewhere-1-{n}.part") for n in "ab")
    young.touch()
    old.touch()
    os.utime(old, (0, 0))
    write(old_file)
    assert (young.exists(), old.exists()) == (True, False)


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs a device that is full")
def test_a_full_disk_is_named_even_if_a_library_does_not(old_file, monkeypatch):
    with pytest.raises(RuntimeError), replacing(old_file):
        raise RuntimeError("a fault of another kind")
    monkeypatch.setattr(atomic, "_open_nameless", lambda _: os.open("/dev/full", os.O_RDWR))
    with pytest.raises(WriteError, match="the disk is full"), replacing(old_file):
        raise RuntimeError("4096 requested and 0 written")
