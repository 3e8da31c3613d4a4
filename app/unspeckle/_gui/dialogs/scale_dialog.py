"""Asks what a model takes, or what results hold."""

from collections.abc import Mapping

from PySide6.QtWidgets import QDialog, QFormLayout, QLineEdit, QWidget

from unspeckle._errors import SettingError
from unspeckle._filters.user_method import checked_scale
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.widgets import ChoiceBox, column, label, row

_DOMAINS = [
    ("Grey levels", "display"),
    ("Linear envelope", "envelope"),
    ("dB below the brightest echo", "db"),
]


class ScaleDialog(QDialog):
    def __init__(
        self, parent: QWidget, why: str, is_results: bool, stated: Mapping[str, str | None]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("What the results hold" if is_results else "What the model takes")
        self.domain = ChoiceBox(lambda _domain: None)
        self.domain.offer([("As the clip", None)] * is_results + _DOMAINS, stated.get("domain"))
        self.range = QLineEdit(stated.get("value_range") or "")
        self.range.setPlaceholderText("as in 0, 1; empty for the domain's own units")
        self.variable = QLineEdit(stated.get("variable") or "")
        self.variable.setPlaceholderText("if a file holds several")
        self.problem = label(role="warning", wraps=True)
        form = QFormLayout()
        form.addRow("Domain", self.domain)
        form.addRow("Black, white", self.range)
        form.addRow("Variable", self.variable)
        form.setRowVisible(self.variable, is_results)
        add = plain_button("Add", self.accept)
        add.setDefault(True)
        buttons = row(None, add, plain_button("Cancel", self.reject))
        self.setLayout(column(label(why, wraps=True), form, self.problem, buttons, margin_px=12))
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 62))

    @property
    def stated(self) -> dict[str, str | None]:
        return {
            "domain": self.domain.value,
            "value_range": self.range.text().strip() or None,
            "variable": self.variable.text().strip() or None,
        }

    def accept(self) -> None:
        try:
            checked_scale(self.domain.value, self.stated["value_range"])
        except SettingError as error:
            self.problem.setText(str(error))
        else:
            super().accept()


def ask_scale(
    parent: QWidget, why: str, is_results: bool, stated: Mapping[str, str | None]
) -> dict[str, str | None] | None:
    dialog = ScaleDialog(parent, why, is_results, stated)
    answer = dialog.stated if dialog.exec() else None
    dialog.deleteLater()
    return answer
