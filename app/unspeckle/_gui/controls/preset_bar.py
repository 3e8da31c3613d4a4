"""The built-in presets as buttons, and the user's own in a menu."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from functools import partial

from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from unspeckle._errors import UnspeckleError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import button, row
from unspeckle._pipeline.processing.settings import Settings, default_settings, distinct_presets
from unspeckle._pipeline.workspace import edits, presets, smoothing

_TIPS = {
    "light": "Calms the speckle and keeps most texture",
    "medium": "A good start for most pictures",
    "strong": "Smooth regions, for outlines",
    "published": "The settings of the method's paper, which are often heavy on scanner pictures",
}


class PresetBar(QWidget):
    def __init__(self, session: Session, commands: Commands) -> None:
        super().__init__()
        self._session = session
        self.buttons: dict[str, QToolButton] = {}
        for number, name in enumerate(PRESET_NAMES, 1):
            choose = partial(self.choose, name)
            action = commands.add(name, name.title(), choose, f"Ctrl+{number}", _TIPS[name])
            self.buttons[name] = button(name.title(), action.toolTip(), choose)
            self.buttons[name].setCheckable(True)
        self._published = commands["published"]
        self.setLayout(row(*self.buttons.values(), spacing_px=3))

    @property
    def chosen(self) -> str | None:
        lit = (name for name, made in self.buttons.items() if made.isChecked())
        return next((name for name in lit if not self.buttons[name].isHidden()), None)

    def choose(self, preset: str) -> None:
        settings = self._session.workspace.settings
        if settings.declaration.presets and not self._session.workspace.view.blind:
            self._session.set_settings(edits.with_preset(settings, settings.declaration, preset))
        self.refresh()

    def refresh(self) -> None:
        settings = self._session.workspace.settings
        current = edits.preset_of(settings)
        # A method with no paper, or whose paper's settings are another preset's, needs no fourth.
        is_offered = settings.has_paper and "published" in distinct_presets(settings.method)
        self.buttons["published"].setVisible(is_offered)
        self._published.setEnabled(is_offered)
        for name, made in self.buttons.items():
            made.setChecked(name == current)


def _menu_text(name: str) -> str:
    return name.replace("&", "&&").replace("\t", " ")


class OwnPresets(QToolButton):
    def __init__(self, session: Session, banner: Banner) -> None:
        super().__init__()
        self._session, self._banner = session, banner
        self._storing: Future[object] | None = None
        self.setText("My presets")
        self.setToolTip("Save these settings under a name, or use saved ones")
        self.setProperty("outlined", True)
        self.setPopupMode(self.ToolButtonPopupMode.InstantPopup)
        self.choices = QMenu("My presets", self)
        self.choices.aboutToShow.connect(lambda: self._reporting(self._fill))
        self.setMenu(self.choices)

    def _reporting(self, act: Callable[[], object]) -> None:
        try:
            act()
        except UnspeckleError as error:
            self._banner.report(error)

    def _fill(self) -> None:
        self.choices.clear()
        for submenu in self.choices.findChildren(QMenu):  # which `clear` leaves alive
            submenu.deleteLater()
        self.choices.addAction("Save these settings…", lambda: self._reporting(self._save))
        own = presets.own_presets()
        self._offer_starts(self.choices.addMenu("Start with"), own)
        if not own:
            return
        deleting = self.choices.addMenu("Delete")
        self.choices.addSeparator()
        for name, settings in own.items():
            text = _menu_text(name)
            self.choices.addAction(text, partial(self._session.set_settings, settings))
            deleting.addAction(text, partial(self._reporting, partial(self._delete, name)))

    def _offer_starts(self, menu: QMenu, own: Mapping[str, Settings]) -> None:
        method = default_settings().declaration.label
        texts: dict[str | None, str] = {None: "The last setting used"}
        texts |= {name: f"{method}, {name.title()}" for name in PRESET_NAMES if name != "published"}
        texts |= {name: _menu_text(name) for name in own if not own[name].user_method}
        chosen = smoothing.load_starting().preset
        for name, text in texts.items():
            start = partial(self._store, partial(smoothing.update_starting, preset=name))
            action = menu.addAction(text, start)
            action.setCheckable(True)
            action.setChecked(name == (chosen if chosen in texts else None))

    def _save(self) -> None:
        settings = self._session.workspace.settings
        name = questions.ask_text(self, "Save preset", "Name for these settings:")
        if name is None:
            return
        if self._storing:
            wait([self._storing])  # or a preset still on its way to the disk is replaced unasked
        is_new = name not in presets.own_presets()
        if is_new or questions.ask(self, f'Replace the preset "{name}"?', "Replace"):
            self._store(presets.save_preset, name, settings)

    def _delete(self, name: str) -> None:
        if questions.ask(self, f'Delete the preset "{name}"?', "Delete"):
            self._store(presets.delete_preset, name)

    def _store(self, change: Callable[..., object], *arguments: object) -> None:
        self._storing = io_queue.start(change, *arguments)
        self._banner.report_failure_of(self._storing)
