"""What has been released stays. `public_interface.txt` may gain lines, and never lose one."""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil
from pathlib import Path

import unspeckle
from unspeckle import metrics
from unspeckle._cli.main import COMMANDS
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._readers.options import ImportOptions

RELEASED = Path(__file__).with_name("public_interface.txt")


def _names_and_arguments():
    for module in (unspeckle, metrics):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            if inspect.isfunction(function := getattr(module, name)):
                for place, argument in enumerate(inspect.signature(function).parameters.values()):
                    where = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
                    default = "" if argument.default is argument.empty else f"={argument.default!r}"
                    if argument.kind is not argument.VAR_KEYWORD:
                        yield f"{module.__name__}.{name} {where} {argument.name}{default}"


def _attributes():
    with unspeckle.open(SAMPLE_LOOP) as clip:
        yield from (f"Clip.{name}" for name in dir(clip) if not name.startswith("_"))
    yield from (f"Despeckled.{name}" for name in dir(unspeckle.Despeckled) if name[0] != "_")
    for kind in (Method, Parameter, ImportOptions):
        names = {field.name for field in dataclasses.fields(kind)}
        names |= set(dir(kind)) if kind is not ImportOptions else set()
        if kind is Method:
            names -= {field.name for field in dataclasses.fields(kind) if not field.repr}
        yield from (f"{kind.__name__}.{name}" for name in names if not name.startswith("_"))


def _methods():
    for name, method in unspeckle.METHODS.items():
        for parameter in method.parameters:
            yield f"method {name} {parameter.name}={parameter.default!r}"
            yield from (f"method {name} {parameter.name} {c}" for c in parameter.choices)


def _flags():
    for command in (*COMMANDS, "viewer"):
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"unspeckle._cli.{command}").add_arguments(parser)
        yield from (f"command {command} {f}" for a in parser._actions for f in a.option_strings)


def public_interface():
    return {*_names_and_arguments(), *_attributes(), *_methods(), *_flags()}


def test_nothing_released_has_gone_or_changed():
    assert set(RELEASED.read_text("utf-8").splitlines()) - public_interface() == set()


def test_nothing_becomes_public_by_accident():
    modules = [module.name for module in pkgutil.iter_modules(unspeckle.__path__)]
    assert [name for name in modules if not name.startswith("_")] == ["metrics"]
    released = set(RELEASED.read_text("utf-8").splitlines())
    assert {*_names_and_arguments(), *_attributes(), *_flags()} - released == set()
