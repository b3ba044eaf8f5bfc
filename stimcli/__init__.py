"""Render, export and play visual stimuli. The public API is `stimcli.api`, and its names are here too."""

from importlib import import_module

# Not typing's, which takes long enough to import for Ctrl-C to land there.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from stimcli.api import (
        Dataset,
        InputError,
        StimError,
        Stimulus,
        StimulusWarning,
        dataset,
        load,
        load_batch,
    )

__all__ = [
    "Dataset",
    "InputError",
    "StimError",
    "Stimulus",
    "StimulusWarning",
    "dataset",
    "load",
    "load_batch",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts without NumPy.
    if name in __all__:
        return getattr(import_module("stimcli.api"), name)
    if name == "__version__":
        return import_module("stimcli.version").VERSION
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
