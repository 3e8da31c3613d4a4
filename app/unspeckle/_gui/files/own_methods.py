"""Adds the user's functions, models and results to the window, and reloads them on request."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from unspeckle._filters.registry import installed, with_own_name
from unspeckle._filters.user_method import (
    MethodError,
    Origin,
    ScaleNeeded,
    UserMethod,
    missing_sentence,
    successor,
)
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files.dialog_folder import working_folder
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import MOST_TILES
from unspeckle._runtime.abandoning import run_abandonable

_Load: TypeAlias = Callable[[], list[UserMethod]]
_Stated: TypeAlias = dict[str, str | None]
_TOPIC = "own methods"


class OwnMethods(QObject):
    """Loads users' methods. Code runs only when its file is picked, so never at a restart."""

    def __init__(
        self, window: QWidget, session: Session, commands: Commands, banner: Banner
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._commands, self._banner = (
            window,
            session,
            commands,
            banner,
        )
        self._loaders: dict[str, _Load] = {}  # by path
        self._asked_for: Origin | None = None
        self._on_failure: Callable[[Exception], None] = self._report
        self.loading = LatestTask(self)
        self.loading.failed.connect(lambda error: self._on_failure(error))
        add = commands.add
        add(
            "add_own", "Add my method…", self._pick_method, "", "A Python function or an ONNX model"
        )
        add("add_results", "Add results made elsewhere…", self._pick_results)
        add(
            "reload_own",
            "Reload my methods",
            self._reload,
            "F5",
            "Load my methods again, after an edit",
        )
        commands["reload_own"].setIconText("Reload")
        for method in session.own_methods:  # from the command line
            if (load := method.load_again) and method.is_from_a_file:
                self._loaders[method.origin.location] = partial(_as_list, load)
        session.method_changed.connect(lambda text: banner.say(text, "warning", "changed method"))
        session.changed.connect(self._refresh)
        self._refresh()
        searching = LatestTask(self)
        searching.failed.connect(self._report)
        searching.start(
            lambda _, is_cancelled: run_abandonable(installed, is_cancelled),
            lambda found: self._show_installed(*found),
        )

    def _show_installed(self, methods: list[UserMethod], failures: list[MethodError]) -> None:
        if methods:
            others = (each for each in self._session.own_methods if not each.origin.package)
            self._session.set_own_methods([*others, *methods])
        if failures:
            self._banner.say(" ".join(map(str, failures)), "warning", "installed methods")

    def _refresh(self) -> None:
        workspace, processor = self._session.workspace, self._session.processor
        is_free = not workspace.view.blind
        self._commands["add_own"].setEnabled(is_free)
        self._commands["add_results"].setEnabled(is_free and bool(processor and processor.has_file))
        self._commands["reload_own"].setEnabled(is_free and bool(self._loaders))
        wanted = next((each.origin for each in self._missing()), None) if is_free else None
        if wanted != self._asked_for:
            self._asked_for = wanted
            self._banner.dismiss("missing method")
            if wanted:
                self._ask_for(wanted)

    def _missing(self) -> list[UserMethod]:
        methods = (tile.user_method for tile in self._session.workspace.tiles)
        return [method for method in methods if method and method.is_missing]

    def _ask_for(self, wanted: Origin) -> None:
        if wanted.package:
            self._banner.say(missing_sentence(wanted), "warning", "missing method")
            return
        pick = partial(self._pick_results if wanted.is_results else self._pick_method, wanted)
        what = "its files" if wanted.is_results else wanted.short_location
        text = f"{wanted.label} needs {what}, which saved work never loads by itself."
        self._banner.say(text, "warning", "missing method", {"Choose it…": pick})

    def _start_in(self, wanted: Origin | None) -> Path:
        if wanted and Path(wanted.location).is_absolute():
            head, dot_py, _ = wanted.location.rpartition(".py:")
            return Path(f"{head}.py" if dot_py else wanted.location)
        return working_folder(self._session)

    def _pick_method(self, wanted: Origin | None = None) -> None:
        kinds = "Python files and ONNX models (*.py *.onnx)"
        title = "Add my method (a Python file is run, so choose only one that you trust)"
        if path := questions.choose_file(self._window, title, self._start_in(wanted), kinds):
            self.add(path)

    def _pick_results(self, wanted: Origin | None = None) -> None:
        question = (
            "Is it one file for the clip on screen, or a folder of files named like the clips?"
        )
        if answer := questions.ask(self._window, question, "One file", "A folder"):
            choose = questions.choose_file if answer == "One file" else questions.choose_folder
            if path := choose(self._window, "Results made elsewhere", self._start_in(wanted)):
                self.add(path)

    def add(self, path: Path, stated: _Stated | None = None) -> None:
        from unspeckle._filters.plugins.code_files import methods_in_file
        from unspeckle._pipeline.datasets.own_methods import load_data

        processor, workspace, path = (
            self._session.processor,
            self._session.workspace,
            path.resolve(),
        )
        missing = [each.origin for each in self._missing()]
        load: _Load
        if path.suffix.lower() == ".py":
            named = [
                n
                for o in missing
                for file, _, n in [o.short_location.rpartition(":")]
                if file == path.name
            ]
            load = partial(methods_in_file, path, also=named)
        else:
            saved = (_stated_in(origin) for origin in missing if origin.short_location == path.name)
            stated = stated or next(saved, {})
            load = partial(_as_list, partial(load_data, path, [workspace.source.path], **stated))

        def work() -> list[UserMethod]:
            methods = load()
            if methods[0].read_result and processor:  # to find out now whether they fit
                processor.whole.result(workspace.frame, Settings.of(methods[0]))
            return methods

        def succeed(methods: list[UserMethod]) -> None:
            self._loaders[str(path)] = load
            before = self._session.workspace.tiles
            methods = self._adopt(methods)
            if self._session.workspace.tiles == before:
                self._show(methods[-1])  # helpers are usually written first
            self._banner.say(f"Added {_names(methods)}. F5 reloads after an edit.", topic=_TOPIC)

        def fail(error: Exception) -> None:
            from unspeckle._gui.dialogs.scale_dialog import ask_scale

            if not isinstance(error, ScaleNeeded):
                self._report(error)
                return
            self._banner.dismiss(_TOPIC)
            why = f"{str(error).partition(', as in ')[0].rstrip('.')}."
            if answer := ask_scale(self._window, why, path.suffix.lower() != ".onnx", stated or {}):
                self.add(path, answer)

        self._start(f"Loading {path.name}…", work, succeed, fail)

    def _reload(self) -> None:
        loaders = list(self._loaders.values())

        def work() -> tuple[list[UserMethod], list[MethodError]]:
            methods, failures = [], []
            for load in loaders:
                try:
                    methods += load()
                except MethodError as error:
                    failures.append(error)
            return methods, failures

        def succeed(outcome: tuple[list[UserMethod], list[MethodError]]) -> None:
            methods, failures = outcome
            places = {method.origin.location: method for method in methods}
            stale = [
                method
                for method in self._session.own_methods
                if method.is_from_a_file and method.origin.location not in places
            ]
            methods = self._adopt(list(places.values()), stale)
            if failures or stale:
                gone = f"{_names(stale)} could not be reloaded."
                self._banner.say(" ".join(map(str, failures)) or gone, "error", _TOPIC)
            else:
                self._banner.say(f"Reloaded {_names(methods)}.", topic=_TOPIC)

        self._start("Reloading…", work, succeed, self._report)

    def _start(
        self,
        text: str,
        work: Callable[[], object],
        succeed: Callable[..., None],
        fail: Callable[[Exception], None],
    ) -> None:
        self._on_failure = fail
        self._banner.say(text, topic=_TOPIC)
        self.loading.start(lambda _, is_cancelled: run_abandonable(work, is_cancelled), succeed)

    def _report(self, error: Exception) -> None:
        self._banner.report(error, _TOPIC)

    def _adopt(
        self, loaded: list[UserMethod], stale: Sequence[UserMethod] = ()
    ) -> list[UserMethod]:
        """Replace earlier versions by these. A stale one stays listed, but gives no picture."""
        kept = [each for each in self._session.own_methods if not successor(each, loaded)]
        kept = [_disabled(each) if each in stale else each for each in kept]
        named: list[UserMethod] = []
        for method in loaded:
            named.append(with_own_name(method, [*kept, *named]))
        self._session.set_own_methods([*kept, *named])
        self._refresh()
        return named

    def _show(self, method: UserMethod) -> None:
        """Show a method. Imported results join the grid, since they have nothing to adjust."""
        workspace = self._session.workspace
        if workspace.view.blind:
            return
        if method.read_result and len(workspace.tiles) < MOST_TILES:
            tiles = (*workspace.tiles, Settings.of(method))
            self._session.set(
                replace(workspace, tiles=tiles, main=len(tiles) - 1).with_view(mode="grid")
            )
        else:
            self._session.set_settings(edits.with_preset(workspace.settings, method, "medium"))


def _as_list(load: Callable[[], UserMethod]) -> list[UserMethod]:
    return [load()]


def _names(methods: Sequence[UserMethod]) -> str:
    return ", ".join(method.label for method in methods)


def _stated_in(origin: Origin) -> _Stated:
    ends = origin.value_range
    return {"domain": origin.domain, "value_range": ends and f"{ends[0]!r},{ends[1]!r}"}


def _disabled(method: UserMethod) -> UserMethod:
    """A copy that cannot run, so that old pictures are not taken for those of edited code."""

    def refuse(*_frame: object, **_values: object) -> None:
        raise MethodError(f"{method.label} could not be reloaded; fix it and press F5.")

    return replace(method, run=refuse, read_result=None)
