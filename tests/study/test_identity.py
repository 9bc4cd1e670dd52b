"""Whether a function has changed, as a checkpoint must know."""

import os
import subprocess
import sys
from types import ModuleType

import pytest

from sectorcorr.study.identity import identity

SOURCE = """
import dataclasses, functools
import numpy as np
import pandas as pd
from scipy.stats import kendalltau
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

def closed_over(value):
    return lambda: value

scale = Scale(16.0)
inner = closed_over(17)

@np.errstate(all="ignore")
def estimator(a, b, trim=18, *, power=19):
    from scipy import special
    used = [LIMIT for _ in NAMES], TABLE, FRAME, a.rate, tools.WEIGHT
    return scale(imm(a, b)) + helper(2) + inner() + kendalltau(*used) + 20

estimator = functools.partial(estimator, trim=21)
"""
SET_UP = "import types; tools = types.ModuleType('tools'); tools.WEIGHT = 22\n"


def identity_of(source):
    notebook = {"__name__": "__main__"}
    exec(source, notebook)
    return identity(notebook["estimator"])


@pytest.mark.parametrize("old", ["0.5", "2000", '"two', *map(str, range(11, 23))])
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


@pytest.mark.parametrize(
    "body",
    [
        "return float(next(open('weight.txt')))",
        "return np.loadtxt('weight.txt')",
        "return eval('LIMIT')",
        "return globals()['LIMIT']",
        "return LOCK",
        "import own_module",
    ],
)
def test_it_says_where_it_cannot_tell(body, monkeypatch):
    monkeypatch.setitem(sys.modules, "own_module", ModuleType("own_module"))
    source = f"import threading\nLOCK = threading.Lock()\ndef estimator(a, b):\n    {body}"
    assert identity_of(source) is None


def test_the_environment_counts_where_it_is_read(monkeypatch):
    source = "import os\ndef estimator(a, b):\n    return float(os.environ['WEIGHT'])"
    before = identity_of(source)
    monkeypatch.setenv("WEIGHT", "2")
    assert identity_of(source) not in (before, None)
