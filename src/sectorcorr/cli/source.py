"""Takes a command's FILE, which is a history or a saved fit, and gives its panel and its fit."""

import argparse
from typing import Any

import sectorcorr
from sectorcorr._support.errors import InputError
from sectorcorr.cli import flags
from sectorcorr.cli.output import check_output, say
from sectorcorr.practice.estimation import any_method
from sectorcorr.practice.io.options import flag
from sectorcorr.practice.joint.fit import JOINT, check_yearly
from sectorcorr.practice.joint.history import break_places
from sectorcorr.practice.result import Fit
from sectorcorr.practice.saved.archive import is_saved_fit

USUAL_SEED = 1


def _another_fit(option: str, reason: str) -> InputError:
    return InputError(
        f"{option} would need another fit: {reason}",
        remedy="Leave it out, or give the history in place of the saved fit",
    )


class Source:
    """`own_flags` are those that the command uses itself, and that so need no other fit."""

    def __init__(self, args: argparse.Namespace, own_flags: tuple[str, ...] = ()) -> None:
        self._args = args
        self.saved: Fit | None = None
        if getattr(args, "save", None):
            check_output(args, args.save)
        if is_saved_fit(args.file) or str(args.file).endswith(".fit"):
            self.saved = sectorcorr.load_fit(args.file)
            self._check_flags(self.saved, own_flags)
            self.panel = self.saved.panel
            say(f"Read the saved fit {self.saved._origin}. Its history:")
        else:
            self.panel = sectorcorr.read_panel(args.file, **flags.reading_options(args))
        say(repr(self.panel))

    def _check_flags(self, fit: Fit, own_flags: tuple[str, ...]) -> None:
        for name in flags.reading_options(self._args):
            raise _another_fit(flag(name), "a saved fit holds its history as it was read")
        asked = flags.given(self._args, ("method", "seed", *flags.ESTIMATION))
        used = fit.options | {"method": fit.method, "seed": fit.seed, "interval": fit.interval}
        used |= {"confidence_level": fit.confidence_level, "draws": fit.draws}
        if "method" in asked:
            asked["method"] = any_method(asked["method"])
        if "breaks" in asked:
            labels = fit.panel.obligors.index
            asked["breaks"] = list(labels[break_places(fit.panel, asked["breaks"])])
        if asked.get("interval") == "auto" and fit.interval not in ("none", "block"):
            del asked["interval"]
        rounded_up_by = fit.draws - asked.get("draws", 0)
        if fit.method == JOINT and 0 <= rounded_up_by < 64:
            del asked["draws"]
        for name, value in asked.items():
            if name not in own_flags and value is not False and value != used.get(name):
                had = (
                    f"with {name} = {used[name]!r}"
                    if name in used
                    else f"by {fit.method}, without it"
                )
                option = "--break" if name == "breaks" else flag(name)
                raise _another_fit(option, f"the saved one was made {had}")

    @property
    def seed(self) -> int:
        """Beside a saved fit, its own seed gives the figures that the first run gave."""
        if self._args.seed is not None:
            return self._args.seed
        return USUAL_SEED if self.saved is None else self.saved.seed

    @property
    def yearly(self) -> bool:
        return self._args.yearly or (self.saved is not None and self.saved.is_yearly)

    def method(self, usual: str) -> str:
        return self.saved.method if self.saved else any_method(self._args.method or usual)

    def joint_options(self) -> dict[str, Any]:
        if self.saved is not None:
            return self.saved.options
        return flags.given(self._args, flags.JOINT)

    def fit(self, usual_method: str) -> Fit:
        method = self.method(usual_method)
        yearly = self.yearly and check_yearly(self.panel, method)  # refuses before the long work
        fit = self.saved
        if fit is None:
            options = flags.given(self._args, flags.ESTIMATION)
            fit = sectorcorr.estimate(self.panel, method, rng=self.seed, **options)
        if yearly:
            fit = fit.yearly()
        if self._args.save:
            fit.save(self._args.save)
            say(f"Wrote {self._args.save}")
        return fit
