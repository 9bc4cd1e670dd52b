"""Whether a function has changed, as a checkpoint must know."""

import os
import subprocess
import sys
from importlib.metadata import packages_distributions
from types import ModuleType

import pytest

from sectorcorr.study.identity import identity

SOURCE = """
import dataclasses, functools, threading
import numpy as np
import pandas as pd
from numba import njit
from scipy.stats import kendalltau, norm
from sectorcorr.estimators.indirect import imm

LIMIT = 0.5
TABLE = np.arange(2000.0)
FRAME = pd.DataFrame({"x": [11]})
NAMES = {"one", "two", "three"}
UNUSED = 77
rate = "an attribute's namesake"

@dataclasses.dataclass
class Scale:
    factor: float
    offset = 12

    def __call__(self, x):
        return self.factor * x + self.offset + 13

    @property
    def twice(self):
        return 14 * self.factor

@functools.lru_cache
def helper(depth):
    return helper(depth - 1) if depth else 15

@njit
def fast(x):
    return 23 * x

LOCK = threading.Lock()
WIDE = norm(0, 24)

def closed_over(value):
    return lambda: value

scale = Scale(16.0)
inner = closed_over(17)

@np.errstate(all="ignore")
def estimator(a, b, trim=18, *, power=19):
    from scipy import special
    used = [LIMIT for _ in NAMES], TABLE, FRAME, a.rate, tools.WEIGHT, fast, LOCK, WIDE, norm
    return scale(imm(a, b)) + helper(2) + inner() + kendalltau(*used) + 20

estimator = functools.partial(estimator, trim=21)
"""
SET_UP = "import types; tools = types.ModuleType('tools'); tools.WEIGHT = 22\n"


def identity_of(source):
    notebook = {"__name__": "__main__"}
    exec(source, notebook)
    return identity(notebook["estimator"])


@pytest.mark.parametrize("old", ["0.5", "2000", '"two', *map(str, range(11, 25))])
def test_an_edit_of_anything_that_it_uses_is_seen(old):
    before = identity_of(SET_UP + SOURCE)
    after = identity_of((SET_UP + SOURCE).replace(old, f"{old}1"))
    assert before and after and before != after


def test_comments_lines_and_unused_values_do_not_count():
    edited = "# New.\n\n" + SOURCE.replace("77", "78").replace("namesake", "twin")
    assert identity_of(SET_UP + edited) == identity_of(SET_UP + SOURCE)


def test_it_is_the_same_in_another_python():
    code = f"{SET_UP}{SOURCE}\nfrom sectorcorr.study.identity import *\nprint(identity(estimator))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "5"}, text=True
    )
    assert printed.strip() == identity_of(SET_UP + SOURCE)


def test_a_module_that_it_imports_as_it_runs_counts(monkeypatch):
    module = ModuleType("own_module")
    monkeypatch.setitem(sys.modules, "own_module", module)
    source = "def estimator(a, b):\n    from own_module import LIMIT\n    import absent_module"
    module.LIMIT = 1
    before = identity_of(source)
    module.LIMIT = 2
    assert before and identity_of(source) not in (before, None)


def test_an_installed_package_counts_by_the_record_of_its_files(tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    record = site / "bankstats-1.0.dist-info/RECORD"
    record.parent.mkdir(parents=True)
    record.with_name("METADATA").write_text("Name: bankstats\nVersion: 1.0")
    record.write_text("bankstats.py,sha256=one,1")
    (site / "bankstats.py").write_text("def estimator(a, b): ...")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr("sectorcorr.study.identity._distributions", packages_distributions)
    before = identity_of("from bankstats import estimator")
    record.write_text("bankstats.py,sha256=two,1")
    assert before and identity_of("from bankstats import estimator") not in (before, None)
