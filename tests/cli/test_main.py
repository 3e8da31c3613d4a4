import subprocess
import sys

import pytest

from unspeckle import METHODS, __version__
from unspeckle._cli import info
from unspeckle._cli.main import COMMANDS
from unspeckle._pipeline.export.pictures import Painter


def test_version(unspeckle):
    assert unspeckle("--version") == (0, f"unspeckle {__version__}\n", "")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(unspeckle, command):
    assert f"\n  {command} " in unspeckle("--help").out
    assert unspeckle(command, "--help").out.startswith(f"usage: unspeckle {command}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fliter loop.dcm -o a.png", "did you mean filter"),
        ("--frobnicate", "--frobnicate"),
        ("loop.dcm --method lpdn", "did you mean lpnd"),
        ("info", "FILE"),
        ("info loop.dcm --angle-deg wide", "--angle-deg"),
        ("filter loop.dcm", "--output"),
        ("filter loop.dcm -o a.gif", ".gif"),
        ("filter absent.dcm -o a.png --method nope", "nope"),
        ("filter loop.dcm -o a.png --preset nope", "nope"),
        ("filter loop.dcm -o a.png --set mae", "NAME=VALUE"),
        ("filter loop.dcm -o a.png --set mae=-1", "mae must be"),
        ("filter loop.dcm -o a.png --set mae=nan", "mae must be"),
        ("filter loop.dcm -o a.png --set method=lee", "not a parameter"),
        ("filter loop.dcm -o a.png --temporal 2", "temporal must be"),
        ("filter loop.dcm -o a.png --frame 0", "counted from 1"),
        ("filter loop.dcm -o a.png --format mp4", "disagrees"),
        ("filter loop.dcm -o a.npz --view wipe", "exact pixels"),
        ("filter loop.dcm loop.dcm -o a.png", "need a folder"),
        ("filter loop.dcm -o out/ --geometry round", "geometry must be"),
        ("measure work.unspeckle -o a.xlsx", ".csv"),
        ("methods nope", "nope"),
    ],
)
def test_wrong_usage_is_status_2_and_writes_nothing(unspeckle, tmp_path, line, words):
    assert unspeckle(*line.split()).refused(2, words)
    assert [path.name for path in tmp_path.iterdir()] == ["loop.dcm"]


@pytest.mark.parametrize("content", [None, b"", b"no picture\n" * 40, b"\0" * 128 + b"DICM\2\0"])
@pytest.mark.parametrize("line", ["info {}", "filter {} -o a.npz", "measure {} -o a.csv"])
def test_an_unusable_input_is_status_1_and_named(unspeckle, tmp_path, content, line):
    if content is not None:
        (tmp_path / "bad.dcm").write_bytes(content)
    assert unspeckle(*line.format("bad.dcm").split()).refused(1, "bad.dcm")
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.parametrize("name", ["two\nlines.dcm", "x" * 300 + ".dcm", "caf\udce9.dcm"])
@pytest.mark.parametrize("words", [[], ["info"], ["filter", "-o", "a.png"]])
def test_an_odd_name_still_gets_one_line(unspeckle, name, words):
    ending = unspeckle(*words, name)
    assert ending.refused(1, ".dcm")
    assert "Internal error" not in ending.err


def test_an_unforeseen_fault_is_a_sentence_unless_debugging(unspeckle, monkeypatch):
    monkeypatch.setattr(info, "run", lambda arguments: 1 / 0)
    assert unspeckle("info", "loop.dcm").refused(1, "ZeroDivisionError")
    monkeypatch.setenv("UNSPECKLE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        unspeckle("info", "loop.dcm")


def test_methods_lists_what_set_accepts(unspeckle):
    listing = unspeckle("methods").out
    for name, method in METHODS.items():
        assert f"\n  {name} " in listing
        details = unspeckle("methods", name).out
        assert all(f"\n  {parameter.name} " in details for parameter in method.parameters)


def test_headless_work_never_imports_qt(unspeckle):
    script = (
        "import sys\n"
        "from unspeckle._cli.main import main\n"
        "lines = ['info loop.dcm', 'filter loop.dcm -o a.mp4', 'filter loop.dcm -o a.pdf']\n"
        "assert not any(main(line.split()) for line in lines)\n"
        "sys.exit(', '.join({'PySide6', 'pyqtgraph'} & set(sys.modules)) or None)"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_ctrl_c_leaves_one_line_and_no_file(unspeckle, tmp_path, monkeypatch):
    paint = Painter.picture

    def interrupted_at_the_third_frame(painter, index, results):
        if index == 2:
            raise KeyboardInterrupt
        return paint(painter, index, results)

    monkeypatch.setattr(Painter, "picture", interrupted_at_the_third_frame)
    assert unspeckle("filter", "loop.dcm", "-o", "a.mp4").refused(130, "Interrupted")
    assert [path.name for path in tmp_path.iterdir()] == ["loop.dcm"]
