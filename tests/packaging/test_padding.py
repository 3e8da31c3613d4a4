import ctypes
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

without_padding = runpy.run_path(Path(__file__).parents[2] / "packaging/padding.py")[
    "without_padding"
]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("ld"), reason="needs binutils")
def test_a_library_loads_without_its_padding_and_holds_what_it_did(tmp_path):
    source = ".globl early, late; nop; .section .rodata; early: .long 12; .data; late: .long 34\n"
    subprocess.run(["as", "-o", "a.o"], input=source, text=True, cwd=tmp_path, check=True)
    padded = ["-z", "max-page-size=0x200000", "-z", "separate-code", "-z", "noexecstack"]
    subprocess.run(["ld", "-shared", *padded, "-o", "a.so", "a.o"], cwd=tmp_path, check=True)
    whole = (tmp_path / "a.so").read_bytes()
    (tmp_path / "cut.so").write_bytes(cut := without_padding(whole))
    assert len(cut) < len(whole) / 4
    library = ctypes.CDLL(tmp_path / "cut.so")
    assert [ctypes.c_int32.in_dll(library, name).value for name in ("early", "late")] == [12, 34]


def test_another_kind_of_file_is_left_alone():
    assert without_padding(b"INPUT(libc.so.6)") == b"INPUT(libc.so.6)"
