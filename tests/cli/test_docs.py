"""The examples in the docs run, their links lead somewhere, and no flag is left out."""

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
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def examples(path):
    """Python blocks and `unspeckle` commands. Installing and evaluating have their own tests."""
    found = []
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", path.read_text("utf-8"), re.S):
        if language == "python":
            found.append(code)
        else:
            commands = [shlex.split(line, comments=True) for line in code.splitlines()]
            found += [c[1:] for c in commands if c[:1] == ["unspeckle"] and c[1] != "evaluate"]
    return found


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", list(filter(examples, PAGES)), ids=lambda path: path.name)
def test_examples_run(unspeckle, tmp_path, monkeypatch, path):
    """A block of Python that starts with a file's name is saved under it."""
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.syspath_prepend(tmp_path)
    for example in examples(path):
        if isinstance(example, str) and (named := re.match(r"# (\w+\.py)\n", example)):
            (tmp_path / named[1]).write_text(example, "utf-8")
        elif isinstance(example, str):
            exec(example, {})
        else:
            ending = unspeckle(*example)
            assert ending.status == 0, (example, ending.err)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in page("../README.md")] == []


@pytest.mark.parametrize("command", ["info", "filter", "measure"])
def test_every_flag_is_described(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"unspeckle._cli.{command}").add_arguments(parser)
    flags = {action.option_strings[0] for action in parser._actions if action.option_strings}
    flags -= {flag(option.name) for option in fields(ImportOptions)}
    assert [each for each in flags if each not in page("command-line.md")] == []
