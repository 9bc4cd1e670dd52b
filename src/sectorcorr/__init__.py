"""Inter-sector asset correlations from short histories of default counts."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sectorcorr._public import *  # noqa: F403
    from sectorcorr._public import __version__ as __version__


def _load() -> None:
    """The libraries load on first use, so that the command can catch a Ctrl-C while they do."""
    public = importlib.import_module("sectorcorr._public")
    names = *public.__all__, "__all__", "__version__"
    globals().update({name: getattr(public, name) for name in names})


def __getattr__(name: str) -> Any:
    # The package's own modules ask for its private ones while they are being loaded.
    if not name.startswith("_") or name in ("__all__", "__version__"):
        _load()
    if name not in globals():
        raise AttributeError(f"module 'sectorcorr' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    _load()
    return list(globals())
