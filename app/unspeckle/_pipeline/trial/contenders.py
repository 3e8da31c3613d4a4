"""What a trial can compare."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from unspeckle._filters.declaration import Method
from unspeckle._filters.registry import METHODS
from unspeckle._filters.user_method import (
    MethodError,
    UserMethod,
    changed_sentence,
    missing_sentence,
)
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.trial.trial import Contender, Trial


def _as_in_the_window(method: Method, preset: str) -> Settings:
    return Settings.of(method, preset, fit_scale=preset != "published")


def _without_idle_options(settings: Settings) -> Settings:
    """So that two settings which give one picture are equal."""
    always_fits = settings.declaration.fits_itself
    return replace(settings, uniform_roi=None, fit_scale=settings.fit_scale or always_fits)


def name_of(settings: Settings) -> str:
    label = settings.declaration.label
    method, preset = settings.declaration, settings.preset
    if not preset or replace(settings, fit_scale=False) != Settings.of(method, preset):
        return f"{label}, own settings"
    if not method.presets:
        return label
    if method.fits_itself or settings == _as_in_the_window(method, preset):
        return f"{label}, {preset.title()}"
    return f"{label}, {'fitted' if settings.fit_scale else 'unfitted'} {preset.title()}"


def contenders_from(
    on_screen: Sequence[Settings], own: Mapping[str, Settings], loaded: Sequence[UserMethod] = ()
) -> list[Contender]:
    """The original, those on screen, the user's presets, then each method at Medium."""
    presets = {settings.using(loaded): f"{name} (my preset)" for name, settings in own.items()}
    at_medium = (_as_in_the_window(method, "medium") for method in (*loaded, *METHODS.values()))
    shown = [replace(settings, uniform_roi=None) for settings in on_screen]
    contenders = [Contender("Original")]
    distinct: dict[Settings, Settings] = {}
    for settings in (*shown, *presets, *at_medium):
        distinct.setdefault(_without_idle_options(settings), settings)
    for settings in distinct.values():
        if settings.user_method and settings.user_method.is_missing:
            continue
        name = presets.get(settings) or name_of(settings)
        twins = sum(each.name.startswith(name) for each in contenders)
        contenders.append(Contender(f"{name} {twins + 1}" if twins else name, settings))
    return contenders


def with_loaded_methods(trial: Trial, loaded: Sequence[UserMethod]) -> Trial:
    """The trial with its users' methods. Raises MethodError if their code has changed since."""

    def bound(contender: Contender) -> Contender:
        if contender.settings is None or (saved := contender.settings.user_method) is None:
            return contender
        settings = contender.settings.using(loaded)
        if settings.user_method and settings.user_method.is_missing:
            raise MethodError(missing_sentence(saved.origin))
        if changed_sentence(saved, settings.user_method):
            raise MethodError(
                f"{saved.label} has changed since this trial began, so start a new one."
            )
        return replace(contender, settings=settings)

    return replace(trial, contenders=tuple(map(bound, trial.contenders)))
