"""Keeps docs/methods.md in step with the declarations, and its claims true."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.filters.method_runs import run_framed, uniform_speckle
from unspeckle._filters.registry import METHODS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "methods.md"
ON_THE_CRISP_PAGE = {"crisp", "structure", "detail"}


@pytest.fixture(scope="module")
def page():
    return PAGE.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def sections(page):
    return dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^##)", page, re.MULTILINE | re.DOTALL))


def as_written(default):
    if isinstance(default, tuple):
        return ", ".join(map(as_written, default))
    if isinstance(default, float):
        return f"{default:.3g}"
    return str(default).lower()


def test_every_method_has_a_section_and_a_link(page, sections):
    assert sections.keys() == METHODS.keys()
    assert set(re.findall(r"\[`(\w+)`\]\(#\1\)", page)) == METHODS.keys()
    for name in ON_THE_CRISP_PAGE:
        assert "(crisp.md" in sections[name]


@pytest.mark.parametrize("name", sorted(METHODS.keys() - ON_THE_CRISP_PAGE))
def test_the_table_gives_the_parameters_their_defaults_and_the_control(sections, name):
    method = METHODS[name]
    rows = re.findall(r"^\| (\*\*)?`(\w+)`\** \| (.*?) \|", sections[name], re.MULTILINE)
    documented = {parameter: default for _, parameter, default in rows}
    assert documented == {p.name: as_written(p.default) for p in method.parameters}
    assert [parameter for bold, parameter, _ in rows if bold] == [method.control]


def test_the_example_runs(page, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, {})
    assert "medium" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "values", "stated"),
    [("gaussian", {"sigma": 8}, "0.846"), ("median", {"window": 31}, "0.939")],
)
def test_speckle_darkens_as_stated(page, name, values, stated):
    envelope = uniform_speckle((160, 160), grain_px=0.5)
    ratio = np.mean(run_framed(name, envelope, values).image) / envelope.mean()
    assert ratio == pytest.approx(float(stated), abs=0.01)
    assert stated in page
