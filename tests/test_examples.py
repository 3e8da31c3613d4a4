"""Every public function, class and method has an example in its docstring, and it runs."""

import doctest
import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest

import unspeckle
from unspeckle import metrics

SAMPLE = Path(__file__).parents[1] / "sample_data" / "phantom_iq.npz"


def _public():
    for module in (unspeckle, metrics):
        for name in module.__all__:
            if callable(found := getattr(module, name)) and not name.endswith("Error"):
                yield name, found
            if inspect.isclass(found):
                for member, value in vars(found).items():
                    if not member.startswith("_"):
                        yield f"{name}.{member}", value


PUBLIC = dict(_public())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    (tmp_path / "sample_data").mkdir()
    shutil.copy(SAMPLE, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "unspeckle": unspeckle}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    assert test.examples
    assert doctest.DocTestRunner(verbose=False).run(test).failed == 0


@pytest.mark.parametrize("name", [n for n, found in PUBLIC.items() if inspect.isfunction(found)])
def test_every_argument_is_described(name):
    lines = inspect.getdoc(PUBLIC[name]).splitlines()
    listed = {each.strip(" *") for line in lines for each in line.split(" : ")[0].split(",")}
    assert set(inspect.signature(PUBLIC[name]).parameters) - {"self"} <= listed
