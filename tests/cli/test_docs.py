"""The examples of the command-line and export pages run, and no flag is left out of them."""

import argparse
import importlib
import re
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

from unspeckle._readers.options import ImportOptions, flag

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize("name", ["command-line.md", "export.md"])
def test_examples_run(unspeckle, tmp_path, name):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page(name), re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, {})
            continue
        for program, *words in map(shlex.split, code.splitlines()):
            ending = unspeckle(*words)
            assert (program, ending.status) == ("unspeckle", 0), (words, ending.err)


@pytest.mark.parametrize("command", ["info", "filter", "measure"])
def test_every_flag_is_described(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"unspeckle._cli.{command}").add_arguments(parser)
    flags = {action.option_strings[0] for action in parser._actions if action.option_strings}
    flags -= {flag(option.name) for option in fields(ImportOptions)}
    assert [each for each in flags if each not in page("command-line.md")] == []
