"""Takes a table's measures, and says which are the obligors, the defaults and the rate."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from sectorcorr._support.wording import words
from sectorcorr.practice.io.detect.table import candidates, find_column, rivals
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.numbers import holds_number, parse, whole_numbers
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.problems import Unclear, Understood

# What a table is to supply.
BOTH = "both"
EVENTS = "events"
OBLIGORS = "obligors"
_MOST_COMPARED = 8  # columns of counts


class Measure(NamedTuple):
    """A column, or the rows under one label."""

    name: str
    sample: list[str]

    @property
    def is_numeric(self) -> bool:
        filled = list(filter(None, self.sample))
        return 3 * sum(map(holds_number, filled)) > len(filled)

    @property
    def could_be_counts(self) -> bool:
        values = whole_numbers(self.sample) if self.is_numeric else None
        if not values or unit_of(self.name).kind in ("money", "rate"):
            return False
        return not (self.numbers_the_rows or self.of_survivors)

    @property
    def of_survivors(self) -> bool:
        return known.is_named(self.name, known.SURVIVORS)

    @property
    def numbers_the_rows(self) -> bool:
        """Whether the values run 1, 2, 3 from some start, apart from any notes below them."""
        values = [int(text) for text in self.sample if text.isascii() and text.isdigit()]
        steps = list(itertools.pairwise(values))
        run = all(b == a + 1 or (b == values[0] < min(a, 2)) for a, b in steps)  # perhaps anew
        return run and len(values) > max(
            2 if min(values, default=0) < 2 else 5, len(self.sample) / 2
        )

    @property
    def looks_like_rates(self) -> bool:
        return unit_of(self.name).kind == "rate" or whole_numbers(self.sample) is None


def _obligors(measures: Sequence[Measure], options: Options) -> int | None:
    given = options.obligors_column is not None
    names = ["" if m.numbers_the_rows and not given else m.name for m in measures]
    possible = candidates("obligors", names, options)
    if len(possible) == 1 and known.is_named(names[possible[0]], known.PERHAPS_MONEY):
        counts = [i for i, name in enumerate(names) if known.is_named(name, known.PLAINLY_A_COUNT)]
        others = [
            i for i in counts if measures[i].could_be_counts and options.obligors_column is None
        ]
        possible = others + possible
    if len(possible) > 1:
        raise rivals("obligors", [names[i] for i in possible])
    return possible[0] if possible else None


def _agree(count: Measure, obligors: Measure, rate: Measure, share: float = 1.0) -> bool:
    """Whether the rates are these counts over the obligors, in that share of the rows."""
    for mark, scale in itertools.product(".,", (1, 100, 10_000, unit_of(rate.name).scale)):
        close = []
        for texts in zip(count.sample, obligors.sample, rate.sample, strict=False):
            d, n, r = (parse(text, mark) for text in texts)
            if d and n and r and n.number > 0 and not math.isnan(d.number + r.number):
                close.append(abs(r.number - scale * d.number / n.number) <= r.step / 2 + 1e-12)
        if len(close) > 2 and sum(close) >= share * len(close):
            return True
    return False


def _count_beside_a_vague_rate(
    measures: Sequence[Measure], obligors: int | None, rate: int
) -> int | None:
    """An unnamed count that the rate confirms. One that it contradicts leaves two readings."""
    unscaled = obligors is not None and not unit_of(measures[obligors].name).kind
    most = whole_numbers(measures[obligors or 0].sample) if unscaled else None
    others = [
        i
        for i, measure in enumerate(measures)
        if i not in (obligors, rate) and measure.name and measure.could_be_counts
        if max(whole_numbers(measure.sample) or [0]) <= max(most or [math.inf])
    ]
    for i in others:
        if obligors is not None and _agree(measures[i], measures[obligors], measures[rate]):
            return i
    if others:
        names = [measures[i].name for i in others[:3]]
        vague = measures[rate].name
        raise Unclear(
            f"{' or '.join(map(repr, names))} could be the count of defaults, and "
            f"{vague!r} could be their observed rate or something else, such as a forecast",
            *({"defaults_column": name} for name in names),
            {"rate_column": vague},
            understood=Understood.ALL_COLUMNS,
            remedy=words("choose with {defaults_column} or {rate_column}"),
        )
    return None


def _events(measures: Sequence[Measure], obligors: int | None, options: Options) -> dict[str, int]:
    names = [measure.name for measure in measures]
    if options.rate_column is not None and options.defaults_column is None:
        rate = find_column("rate", names, options)
        return {} if rate is None else {"rate": rate}
    defaults = find_column("defaults", names, options)
    if defaults is not None:
        rates = candidates("rate", names, options)
        return {"defaults": defaults} | ({"check": rates[0]} if rates else {})
    rate = None if options.defaults_column else find_column("rate", names, options)
    if rate is not None and known.is_named(names[rate], known.VAGUE_RATE):
        count = _count_beside_a_vague_rate(measures, obligors, rate)
        if count is not None:
            return {"defaults": count, "check": rate}
    return {} if rate is None else {"rate": rate}


def _gives_counts(obligors: Measure, rate: Measure) -> bool:
    """Whether some unit makes whole counts of most of these rates, as far as they are written."""
    for mark, scale in itertools.product(".,", (1, 100, 10_000, unit_of(rate.name).scale)):
        if unit_of(rate.name).kind == "rate" and scale != unit_of(rate.name).scale:
            continue
        whole = []
        for n, r in (
            (parse(a, mark), parse(b, mark))
            for a, b in zip(obligors.sample, rate.sample, strict=False)
        ):
            if n and r and r.number > 0 and n.number > 0:
                count, slack = (
                    x * n.number / (100 if r.percent else scale) for x in (r.number, r.step / 2)
                )
                whole.append(count <= n.number and abs(count - round(count)) <= slack + 1e-6)
        if whole and 2 * sum(whole) >= len(whole):
            return True
    return sum(map(holds_number, rate.sample)) < 3


def _witnessed(measures: Sequence[Measure], obligors: int, options: Options) -> dict[str, int]:
    """Takes a vague name for the obligors if nothing speaks against it, or finds what fits."""
    names = [measure.name for measure in measures]
    vague = measures[obligors]
    defaults = candidates("defaults", names, options)[:1]
    rate = candidates("rate", names, options)[:1]
    counts = [i for i, m in enumerate(measures) if m.name and m.could_be_counts and i not in rate]
    counts = [i for i in counts if not unit_of(names[i]).kind][:_MOST_COMPARED]
    fitting = [
        {"obligors": n, "defaults": d, "check": r}
        for r, d, n in itertools.product(rate, defaults or counts, counts)
        if d != n and options.rate_column is None and _agree(measures[d], measures[n], measures[r])
    ]
    confirmed = [roles for roles in fitting if roles["obligors"] == obligors] or fitting[
        : len(fitting) == 1
    ]
    if confirmed:
        return confirmed[0]
    largest = [max(whole_numbers(measure.sample) or [0]) for measure in measures]
    least = largest[defaults[0]] if defaults else largest[obligors]
    rivals = [names[i] for i in counts if i not in (obligors, *defaults) and largest[i] > least]
    observed = [measures[i] for i in rate if not known.is_named(names[i], "pd")]
    if (
        unit_of(vague.name).kind
        or not observed
        or (defaults and known.is_named(observed[0].name, "rate"))
    ):
        against = ""
    else:
        fits = (
            _gives_counts(vague, observed[0])
            if not defaults
            else len(vague.sample) < 3 or _agree(measures[defaults[0]], vague, observed[0], 0.5)
        )
        against = "" if fits else f"the rate in {observed[0].name!r} does not fit it"
    if rivals and not known.is_named(vague.name, "n|count"):
        against = against or f"{' or '.join(map(repr, rivals[:3]))} could as well be that"
    if against:
        raise Unclear(
            f"{vague.name!r} is a vague name for the obligors, and {against}",
            *({"obligors_column": name} for name in ([vague.name, *rivals] if rivals else [])),
            understood=Understood.ALL_COLUMNS,
            remedy=words("Name their column with {obligors_column}"),
        )
    return {"obligors": obligors} | _events(measures, obligors, options)


def choose(measures: Sequence[Measure], need: str, options: Options) -> dict[str, int]:
    """The measure of each role that can be told. "check" is a rate beside a count."""
    obligors = _obligors(measures, options)
    numeric = [i for i, m in enumerate(measures) if m.is_numeric and (m.name or len(measures) == 1)]
    only = numeric[0] if len(numeric) == 1 else None  # a table of one measure need not name it
    if need == OBLIGORS:
        named = obligors is not None or options.obligors_column
        obligors = obligors if named else only
        return {} if obligors is None else {"obligors": obligors}
    vague = obligors is not None and known.is_named(measures[obligors].name, known.VAGUE_COUNT)
    if need == BOTH and vague and obligors is not None and options.obligors_column is None:
        return _witnessed(measures, obligors, options)
    roles = _events(measures, obligors, options)
    if need == BOTH:
        return ({} if obligors is None else {"obligors": obligors}) | roles
    if not roles and only is not None and not (options.defaults_column or options.rate_column):
        assumed = options.assume_obligors is not None
        is_rate = assumed or options.rate_unit or measures[only].looks_like_rates
        return {"rate" if is_rate else "defaults": only}
    if obligors is not None and options.assume_obligors is not None:
        raise Unclear(
            f"{measures[obligors].name!r} holds the obligors",
            {"assume_obligors": None},
            understood=Understood.ALL_COLUMNS,
            remedy=words("leave out {assume_obligors}"),
        )
    return roles


def missing(roles: dict[str, int], need: str) -> list[str]:
    obligors = [] if "obligors" in roles or need == EVENTS else ["obligors"]
    events = [] if {"defaults", "rate"} & set(roles) or need == OBLIGORS else ["defaults"]
    return obligors + events


def refusal(measures: Sequence[Measure], roles: dict[str, int], need: str) -> Unclear:
    """What the table seems to be, and the options that would supply what it lacks."""
    lacking = missing(roles, need)
    free = [m for i, m in enumerate(measures) if i not in roles.values() and m.is_numeric]
    counts = [m.name for m in free if m.name and m.could_be_counts]
    single = len(free) + len(roles) == 1
    rates = "rate" in roles or (single and bool(free) and free[0].looks_like_rates)
    if need == BOTH and "obligors" in lacking and rates and not counts:
        return Unclear(
            "it holds rates but no counts",
            understood=Understood.ALL_BUT_ONE,
            remedy=words(
                "Give a file of the obligors with {obligors_from}, or say roughly how many a "
                "sector has with {assume_obligors}"
            ),
        )
    survivors = [m.name for m in free if m.of_survivors and not counts]
    if survivors:
        return Unclear(
            f"no column for the {' or '.join(lacking)}: {survivors[0]!r} is about those "
            "that did not default",
            understood=Understood.LABELS + len(roles),
            remedy="Add such a column; the obligors are the survivors plus the defaults",
        )
    money = [repr(m.name) for m in free if unit_of(m.name).kind == "money"]
    if (
        need == BOTH
        and not money
        and (single or ("obligors" in lacking and not counts and "defaults" in roles))
    ):
        return Unclear(
            "it holds one count, and both obligors and defaults are needed",
            understood=Understood.ONE_COUNT,
            remedy=words(
                "Read the table of defaults, and give that of the obligors with "
                "{obligors_from} or {obligors_sheet}"
            ),
        )
    tries = [{f"{lacking[0]}_column": name} for name in counts]
    if lacking[0] == "defaults":
        rated = [m for m in free if m.name and m.looks_like_rates and not m.of_survivors]
        tries += [{"rate_column": m.name} for m in rated]
    return Unclear(
        f"no column for the {' or '.join(lacking)}"
        + (f" ({money[0]} is money, which is no count)" if money else ""),
        *tries,
        remedy=words("Name it with " + ", ".join(f"{{{role}_column}}" for role in lacking)),
        understood=Understood.LABELS + len(roles),
    )
