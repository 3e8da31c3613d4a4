"""Every action of the window, by name, for the menus, the toolbar and the list of shortcuts."""

from collections.abc import Callable

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QWidget

from unspeckle._gui.theme import icon
from unspeckle._locations import RESOURCES


class Commands(dict[str, QAction]):
    """The window's actions by name. Each gets the icon of that name, if there is one."""

    def __init__(self, window: QWidget) -> None:
        super().__init__()
        self._window = window
        self.before_each: list[Callable[[str], object]] = []  # called with the command's name

    def add(
        self, name: str, text: str, act: Callable[[], object], keys: str = "", tip: str = ""
    ) -> QAction:
        action = self[name] = QAction(text, self._window)
        action.setShortcuts(QKeySequence.listFromString(keys) if keys else [])
        shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(f"{tip or text} ({shortcut})" if keys else tip or text)
        if (RESOURCES / "icons" / f"{name}.svg").exists():
            action.setIcon(icon(name))
            action.setIconVisibleInMenu(False)
        action.triggered.connect(lambda: self._run(name, act))
        self._window.addAction(action)
        return action

    def add_switch(
        self, name: str, text: str, act: Callable[[bool], object], keys: str = "", tip: str = ""
    ) -> QAction:
        action = self.add(name, text, lambda: act(self[name].isChecked()), keys, tip)
        action.setCheckable(True)
        return action

    def _run(self, name: str, act: Callable[[], object]) -> None:
        for prepare in self.before_each:
            prepare(name)
        act()
