"""Takes a command's FILE, which is a history or a saved fit, and gives its panel and its fit."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import sectorcorr
from sectorcorr._support.own_files import OwnFiles
from sectorcorr.cli import flags
from sectorcorr.cli.output import check_output, say
from sectorcorr.cli.spelling import in_flags
from sectorcorr.practice.estimation import any_method
from sectorcorr.practice.joint.fit import JOINT, check_yearly
from sectorcorr.practice.joint.notices import unseen_migration
from sectorcorr.practice.notices import accepted_kinds, stop_unless_accepted
from sectorcorr.practice.result import Fit
from sectorcorr.practice.saved.as_saved import (
    check_no_reading,
    check_same_settings,
    names_a_saved_fit,
)

USUAL_SEED = 1


def method_named(text: str) -> str:
    """FILE.py:NAME stays as it is: its file is run only when a fit is made."""
    return text if ".py" in text else any_method(text)


class Source:
    """`own_flags` are those that the command uses itself, and that so need no other fit."""

    def __init__(self, args: argparse.Namespace, own_flags: tuple[str, ...] = ()) -> None:
        self._args = args
        self.saved: Fit | None = None
        if getattr(args, "save", None):
            check_output(args, args.save)
        if names_a_saved_fit(args.file):
            saved = in_flags(sectorcorr.load_fit(args.file))
            self.saved = replace(saved, accepted=accepted_kinds(args.accept, saved.accepted))
            self._check_flags(self.saved, own_flags)
            self.panel = replace(saved.panel, accepted=self.saved.accepted)
            say(f"Read the saved fit {self.saved._origin}. Its history:")
        else:
            options = flags.reading_options(args)
            self.panel = in_flags(sectorcorr.read_panel(args.file, accept=args.accept, **options))
        say(repr(self.panel))

    def _check_flags(self, fit: Fit, own_flags: tuple[str, ...]) -> None:
        check_no_reading(flags.reading_options(self._args))
        names = [name for name in ("method", "seed", *flags.ESTIMATION) if name not in own_flags]
        asked = flags.given(self._args, names)
        if "method" in asked:
            asked["method"] = method_named(asked["method"]).rpartition(":")[2]
        check_same_settings(fit, asked)

    def earlier(self, file: str) -> "Source":
        """A saved fit stays as it was saved. A history is read and fitted as this one is."""
        changes: dict[str, Any] = {"file": file, "save": None, "yearly": False}
        if names_a_saved_fit(file):
            for_fitting = *flags.reading_options(self._args), *flags.ESTIMATION, "method", "seed"
            changes |= dict.fromkeys(for_fitting)
        else:
            changes |= {"method": self.method, "seed": self.seed} | self.joint_options()
        return Source(argparse.Namespace(**(vars(self._args) | changes)))

    @property
    def seed(self) -> int:
        """Beside a saved fit, its own seed gives the figures that the first run gave."""
        if self._args.seed is not None:
            return self._args.seed
        return USUAL_SEED if self.saved is None else self.saved.seed

    @property
    def yearly(self) -> bool:
        return self._args.yearly or (self.saved is not None and self.saved.is_yearly)

    @property
    def method(self) -> str:
        return self.saved.method if self.saved else method_named(self._args.method or JOINT)

    def joint_options(self) -> dict[str, Any]:
        if self.saved is not None:
            return self.saved.options
        return flags.given(self._args, flags.JOINT)

    def fit(self) -> Fit:
        yearly = self._args.yearly and check_yearly(self.panel, self.method)
        if yearly:  # refuses before the long work
            stop_unless_accepted(unseen_migration(self.panel), self.panel.accepted)
        fit = self.saved
        if fit is None:
            options = flags.given(self._args, flags.ESTIMATION)
            chosen = OwnFiles(Path()).named(self.method)
            fit = sectorcorr.estimate(self.panel, chosen, rng=self.seed, **options)
        if yearly:
            fit = fit.yearly()
        if self._args.save:
            fit.save(self._args.save)
            say(f"Wrote {self._args.save}")
        return in_flags(fit)
