"""Says which parts of a fit are saved, and under which names.

Each part goes by its name. So a later release can give a new field a default, and a fit that has
one more term than this release knows is refused, where it would otherwise be misread.
"""

import dataclasses
import hashlib
import os
from importlib.metadata import version
from typing import Any

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr.practice.joint.design import Design, Term
from sectorcorr.practice.joint.dynamics import ORDER
from sectorcorr.practice.joint.fit import posterior_draws
from sectorcorr.practice.joint.history import Sampled
from sectorcorr.practice.joint.law import Draws, RateLaw, Vasicek
from sectorcorr.practice.joint.posterior import Posterior
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.saved.archive import damaged, read_archive, write_archive
from sectorcorr.practice.saved.values import Arrays, decoded, encoded

_LIBRARIES = "sectorcorr", "numpy", "scipy", "numba", "pandas"
_APART = "panel", "_sampled", "_model", "_origin", "_versions", "_own"  # saved apart, or not
_SAVED_DRAWS = [{"shock_covariance": "shocks"}.get(name, name) for name in Draws._fields]


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def _of_joint(sampled: Sampled, model: Vasicek) -> dict[str, Any]:
    law = sampled.law
    terms = [{"term": type(term).__name__} | _fields(term) for term in law.design.terms]
    chains = sampled.posterior._asdict()
    del chains["law"]
    return {
        "sectors": sampled.sectors,
        "grades": sampled.grades,
        "design": law.design._asdict() | {"terms": terms},
        "draws": dict(zip(_SAVED_DRAWS, law.draws, strict=True)),
        "law": {"paths": law.paths, "mix": law.mix, "migration": law.migration},
        "chains": chains,
        "figures": model._asdict(),
    }


def _from_a_later_model(what: str) -> InputError:
    cause = f"the fit was saved by a newer release, whose model has {what}"
    return InputError(cause, remedy="upgrade sectorcorr", kind="unreadable")


def _term(stored: dict[str, Any]) -> Term:
    kinds = {kind.__name__: kind for kind in Term.__subclasses__()}
    name = stored.pop("term")
    if name not in kinds:
        raise _from_a_later_model(f"the term {name!r}")
    return kinds[name](**stored)


def _check_shapes(law: RateLaw, model: Vasicek, panel: Panel, sectors: int) -> None:
    design = law.design
    if design.periods != panel._timeline.end or design.grades != law.mix.shape[1]:
        raise damaged("its model does not fit its history")
    if design.per_year != panel._timeline.per_year or model.length > design.per_year + 1:
        raise damaged("its model has another length of period than its history")
    by_sector = law.size, sectors
    shapes = {
        "coefficients": (*by_sector, len(design.column_terms)),
        "shock_covariance": (law.size, sectors * (sectors + 1) // 2),
        "dynamics": (*by_sector, ORDER),
        "state": (*by_sector, ORDER),
        "common_dynamics": (law.size, 1, ORDER),
        "common_state": (law.size, 1, ORDER),
        "p_by_grade": (*by_sector, design.grades),
        "gamma": (*by_sector, sectors),
    }
    for name, values in (law.draws._asdict() | model._asdict()).items():
        if isinstance(values, np.ndarray) and values.shape != shapes.get(name, by_sector):
            raise damaged(f"the draws of {name} have the shape {values.shape}")


def _draws(stored: dict[str, Any]) -> Draws:
    """The model of 0.4 had no common cycle apart, which is the same as one without loadings."""
    if "common" not in stored:
        nothing = np.zeros((len(stored["noise"]), 1, ORDER))
        common = np.zeros(stored["noise"].shape)
        stored = stored | {"common": common, "common_dynamics": nothing, "common_state": nothing}
    return Draws(*(stored[name] for name in _SAVED_DRAWS))


def _joint(stored: dict[str, Any], panel: Panel) -> dict[str, Any]:
    """Returns the fields of Fit that hold the posterior."""
    unknown = set(stored["draws"]) - set(_SAVED_DRAWS)
    if unknown:
        raise _from_a_later_model(f"the parameter {min(unknown)!r}")
    terms = tuple(map(_term, stored["design"]["terms"]))
    design = Design(**stored["design"] | {"terms": terms})
    law = RateLaw(design, _draws(stored["draws"]), **stored["law"])
    model = Vasicek(**stored["figures"])
    _check_shapes(law, model, panel, len(stored["sectors"]))
    sampled = Sampled(Posterior(law, **stored["chains"]), stored["sectors"], stored["grades"])
    return {
        "_sampled": sampled,
        "_model": model,
        "posterior": posterior_draws(panel, sampled, model),
    }


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    fields = {name: value for name, value in _fields(fit).items() if name not in _APART}
    parts = {"fit": fields, "history": _fields(fit.panel)}
    if fit._sampled is not None:
        parts["joint"] = _of_joint(fit._sampled, fit._model)
        del fields["posterior"]  # the same draws, in the history's order
    arrays: Arrays = {}
    document = {name: encoded(part, name, arrays) for name, part in parts.items()}
    versions = fit._versions or {name: version(name) for name in _LIBRARIES}
    write_archive(os.fspath(path), {"versions": versions} | document, arrays)


def _fit(document: dict[str, Any], arrays: Arrays, origin: str) -> Fit:
    panel = Panel(**decoded(document["history"], arrays))
    fields = decoded(document["fit"], arrays)
    if "joint" in document:
        fields |= _joint(decoded(document["joint"], arrays), panel)
    if list(fields["gamma"].index) != panel.sectors:
        raise damaged("its estimates are of other sectors than its history")
    return Fit(panel=panel, _origin=origin, _versions=dict(document["versions"]), **fields)


def _load(path: str) -> Fit:
    try:
        with open(path, "rb") as file:
            document, arrays = read_archive(file)
            file.seek(0)
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}", kind="unreadable") from None
    try:
        return _fit(document, arrays, f"{os.path.basename(path)}, SHA-256 {checksum}")
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise damaged(f"its parts do not fit together ({error!r})") from None


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` or a command saved.

    It gives the same figures, text and warnings as the fit that was saved. Nothing in the file is
    ever run.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the file is damaged or cut short, is no saved fit, or comes from a newer release.

    Examples
    --------
    >>> import pathlib
    >>> import tempfile
    >>> import sectorcorr
    >>> fit = sectorcorr.estimate(sectorcorr.example_panel(), "bayes")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "history.fit"))
    ...     again = sectorcorr.load_fit(pathlib.Path(folder, "history.fit"))
    >>> again.gamma.equals(fit.gamma)
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_fit takes a path, not {type(path).__name__}")
    try:
        return _load(os.fspath(path))
    except InputError as error:
        raise error.within(os.fspath(path)) from None
