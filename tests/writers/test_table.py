import csv
import math

import numpy as np
import pytest

from unspeckle._writers.table import as_tab_separated, write_csv


def read_back(tmp_path, *cells):
    path = tmp_path / "table.csv"
    write_csv(path, [cells])
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        [row] = csv.reader(file)
    return row


def test_text_comes_back_as_written(tmp_path):
    cells = ["Läsion, “tief”", 'a "cyst"', "two\nlines", "µm²"]
    assert read_back(tmp_path, *cells) == cells


def test_numbers_stay_numbers_and_lose_nothing(tmp_path):
    row = read_back(tmp_path, -6.25, 1 / 3, np.float32(0.5), np.int64(-7), None, math.nan, math.inf)
    assert row == ["-6.25", "0.3333333333333333", "0.5", "-7", "", "", ""]


@pytest.mark.parametrize("name", ["=1+1", "+ve wall", "-6 dB", "@apex", " =A1", "\t=A1"])
def test_text_is_never_a_formula(tmp_path, name):
    assert read_back(tmp_path, name) == [f"'{name}"]


def test_clipboard_text_keeps_one_cell_a_cell():
    text = as_tab_separated([["ROI", "CNR"], ["a\tb", -1.5], ["=c", None]])
    assert text == 'ROI\tCNR\n"a\tb"\t-1.5\n\'=c\t\n'
