"""The same invented loans and issuers, kept in the ways that banks keep them."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from writers import csv, history, read

from sectorcorr import InputError
from sectorcorr.cli import main
from sectorcorr.practice.io.portfolio import read_portfolio

AS_OF = pd.Timestamp("2020-12-31")
DATES = ["start_date", "maturity_date", "default_date"]


def invented_loans(count=400):
    rng = np.random.default_rng(1)
    start = pd.Timestamp("2008-01-01") + pd.to_timedelta(rng.integers(4600, size=count), "D")
    years = rng.integers(2, 6, count)
    maturity = pd.Series(
        [day + pd.DateOffset(years=n) for day, n in zip(start, years, strict=True)]
    )
    default = pd.Series(start + pd.to_timedelta(rng.integers(30, 700, count), "D"))
    default = default.where((rng.random(count) < 0.2) & (default <= AS_OF))
    loans = {"loan_id": range(count), "sector": ["Boats", "Mills"] * (count // 2)}
    return pd.DataFrame(loans | dict(zip(DATES, (start, maturity, default), strict=True))), years


LOANS, YEARS = invented_loans()
DEFAULTED = LOANS.default_date.notna()
CLOSED = LOANS.default_date.fillna(LOANS.maturity_date.where(LOANS.maturity_date <= AS_OF))
STATUS = np.select([DEFAULTED, CLOSED.notna()], ["Charged Off", "Paid in full"], "Current")
BY_STATUS = LOANS[["loan_id", "sector", "start_date"]].assign(status=STATUS, closed_date=CLOSED)
FAR_MATURITY = LOANS.maturity_date + pd.DateOffset(years=25)


def cohorts(table, **options):
    return read(csv(table), **{"cohorts": "year", "as_of": "2020-12-31"} | options)


def counts(panel):
    return panel.to_frame().to_numpy().tolist()


def kinds(result):
    return [notice.kind for notice in result.warnings]


def written(form, table=LOANS):
    return table.assign(**{name: table[name].dt.strftime(form).str.upper() for name in DATES})


def with_never(text, column="default_date", table=LOANS):
    return table.assign(**{column: table[column].dt.strftime("%Y-%m-%d").fillna(text)})


@pytest.fixture(scope="module")
def expected():
    panel = cohorts(LOANS)
    first_days = pd.date_range("2009", AS_OF, freq="YS").to_numpy()[:, None]
    left = LOANS.default_date.fillna(LOANS.maturity_date).to_numpy()
    open_loans = (LOANS.start_date.to_numpy() <= first_days) & (left >= first_days)
    assert list(panel.obligors.sum(axis=1)) == list(open_loans.sum(axis=1)) and not panel.warnings
    return counts(panel)


EXCEL = {name: (LOANS[name] - pd.Timestamp("1899-12-30")).dt.days for name in DATES}
SAME_LOANS = {
    "no id": LOANS.drop(columns="loan_id"),
    "ids that say none": LOANS.assign(
        loan_id=LOANS.loan_id.astype(object).mask(LOANS.index < 9, "N/A")
    ),
    "day numbers": LOANS.assign(**EXCEL),
    "SAS": written("%d%b%Y:00:00:00"),
    "SAS with two digits": written("%d%b%y:00:00:00"),
    "month first": written("%m/%d/%Y"),
    "day first, two digits": written("%d.%m.%y"),
    "run together": written("%Y%m%d"),
    "a term in years": LOANS.drop(columns="maturity_date").assign(term_years=YEARS),
    "a term in months": LOANS.drop(columns="maturity_date").assign(TermInMonths=12 * YEARS),
    "a column of repayments": LOANS.assign(
        maturity_date=FAR_MATURITY, PaidInFullDate=CLOSED.mask(DEFAULTED)
    ),
    "a status that agrees": LOANS.assign(status=STATUS),
    "a status and a closing date": BY_STATUS,
    "a status under any name": BY_STATUS.rename(columns={"status": "Zustand"}),
    "open loans show the extract's day": BY_STATUS.fillna({"closed_date": AS_OF}),
    "a flag and a closing date": BY_STATUS.drop(columns="status").assign(default=1 * DEFAULTED),
}


@pytest.mark.parametrize("name", SAME_LOANS)
def test_the_same_loans(name, expected):
    panel = cohorts(SAME_LOANS[name])
    assert counts(panel) == expected and not panel.warnings
    for column in SAME_LOANS[name]:
        assert f"= {column!r}" in repr(panel)


@pytest.mark.parametrize(
    "never",
    [
        "9999-12-31",
        "1900-01-01",
        "0001-01-01",
        "1970-01-01",
        "2099-12-31",
        "2023-12-31",
        "0",
        "0000-00-00",
    ],
)
def test_a_date_that_stands_for_none(never, expected):
    panel = cohorts(with_never(never))
    assert counts(panel) == expected and kinds(panel) == ["placeholder"]
    assert f"{never!r} in 'default_date' ({(~DEFAULTED).sum()} rows)" in panel.warnings[0]


def test_a_placeholder_for_the_end_leaves_the_maturity_in_force(expected):
    table = LOANS.assign(end_date="9999-12-31")
    assert counts(cohorts(table)) == expected


def test_a_lone_far_date_is_named_by_its_line():
    table = LOANS.copy()
    table.loc[7, "default_date"] = pd.Timestamp("2041-05-17")
    with pytest.raises(InputError, match=r"line 9, column 'default_date': '2041-05-17' lies far"):
        cohorts(table, as_of=None)
    (notice,) = cohorts(table).warnings
    assert notice.kind == "far date" and "line 9" in notice


def test_an_end_follows_its_start_into_the_next_century():
    long = LOANS.assign(maturity_date=LOANS.start_date + pd.DateOffset(years=40))
    panel = cohorts(written("%m/%d/%y", long))
    assert counts(panel) == counts(cohorts(long)) and kinds(panel) == ["nobody leaves"]


def test_an_end_that_follows_its_start_settles_the_order_and_the_flag_follows_the_file():
    start = pd.to_datetime([f"2010-{1 + i % 5:02}-{12 - i % 3}" for i in range(30)])
    table = LOANS.head(30).assign(start_date=start, default_date=pd.Timestamp("2010-09-02"))
    table = table.assign(maturity_date=pd.Timestamp("2012-03-04"))
    by_month = {"cohorts": "month", "as_of": "2010-11-01", "accept": "no defaults anywhere"}
    panel = cohorts(written("%m/%d/%Y", table), **by_month | {"as_of": "11/01/2010"})
    assert (
        counts(panel) == counts(cohorts(table, **by_month))
        and panel.obligors.index[-1] == "2010-09"
    )
    with pytest.raises(InputError, match="--as-of 11/01/2010 could be"):
        cohorts(table, as_of="11/01/2010")


def test_a_status_that_disagrees_is_refused_with_both_numbers():
    lost = LOANS.index[DEFAULTED][:30]
    table = LOANS.assign(status=STATUS, default_date=LOANS.default_date.drop(lost))
    total = DEFAULTED.sum()
    message = rf"(?s)shows {total} defaults, and the dates show {total - 30}.*line {lost[0] + 2},"
    with pytest.raises(InputError, match=message):
        cohorts(table)
    unmarked = LOANS.assign(status=np.where(LOANS.index == lost[0], "Current", STATUS))
    with pytest.raises(InputError, match="'Current', but the loan has a date of default"):
        cohorts(unmarked)


def test_a_planned_end_is_never_taken_for_the_day_of_a_default():
    table = BY_STATUS.drop(columns="closed_date").assign(end_date=LOANS.maturity_date)
    with pytest.raises(InputError, match="whether a loan defaulted, but not when"):
        cohorts(table)


def test_statuses_in_codes_are_asked_about(expected):
    table = BY_STATUS.assign(status=BY_STATUS.status.str[:2].str.lower() + "1")
    with pytest.raises(InputError, match="--default-statuses"):
        cohorts(table)
    assert counts(cohorts(table, default_statuses=["ch1"])) == expected


def test_missed_exits_stop(expected):
    table = LOANS.assign(maturity_date=FAR_MATURITY, left_us=CLOSED.mask(DEFAULTED))
    with pytest.raises(InputError, match="end=left_us"):
        cohorts(table)
    assert kinds(cohorts(table, accept="missed exits")) == ["missed exits", "nobody leaves"]
    assert counts(cohorts(table, cohort_column={"end": "left_us"})) == expected
    with pytest.raises(InputError, match="closed by their status, but no date says when"):
        cohorts(LOANS.assign(maturity_date=FAR_MATURITY, status=STATUS))


def test_leftovers_draw_a_warning():
    old = LOANS[LOANS.start_date < "2011"]
    stuck = LOANS.head(2).assign(
        start_date=pd.Timestamp("2009"), maturity_date=None, default_date=None
    )
    table = pd.concat([old, old, stuck]).drop(columns="loan_id")
    assert "leftovers" in kinds(cohorts(table))


def test_a_few_broken_rows_can_be_left_out():
    table = written("%Y-%m-%d")
    table.loc[3, "start_date"] = ""
    table.loc[5, "sector"] = ""
    table.loc[8, "maturity_date"] = "soon"
    with pytest.raises(InputError, match="--skip-impossible"):
        cohorts(table)
    panel = cohorts(table, skip_impossible=True)
    assert counts(panel) == counts(cohorts(LOANS.drop([3, 5, 8])))
    assert re.search(r"\(3\): line 5.*line 7.*line 10", panel.warnings[0])


def invented_snapshots(count=150):
    """Each issuer is rated at each year's end, until it defaults or is withdrawn."""
    rng = np.random.default_rng(1)
    rows = []
    for issuer in range(count):
        rating = "B"
        for year in range(2010 + issuer % 5, 2021):
            rows.append(
                (issuer, ["Boats", "Mills"][issuer % 2], pd.Timestamp(year, 12, 31), rating)
            )
            if rating in ("D", "NR"):
                break
            rating = rng.choice([rating, "A", "B", "D", "NR"], p=[0.6, 0.1, 0.1, 0.1, 0.1])
    return pd.DataFrame(rows, columns=["issuer_id", "sector", "date", "rating"])


SNAPSHOTS = invented_snapshots()
ACTIONS = SNAPSHOTS[SNAPSHOTS.rating != SNAPSHOTS.groupby("issuer_id").rating.shift()]
VALID_TO = ACTIONS.groupby("issuer_id").date.shift(-1)
RATED = SNAPSHOTS.query("rating != 'NR'")
SAME_ISSUERS = {
    "snapshots, from which leavers vanish": RATED,
    "the same on each year's first day": RATED.assign(date=RATED.date + pd.Timedelta(days=1)),
    "the same by year": RATED.assign(date=RATED.date.dt.year).rename(columns={"date": "year"}),
    "valid to": ACTIONS.assign(valid_to=VALID_TO).query("rating != 'NR'"),
    "valid to the day before": ACTIONS.assign(end_date=VALID_TO - pd.Timedelta(days=1))
    .query("rating != 'NR'")
    .rename(columns={"date": "start_date"}),
    "valid to 9999": with_never("9999-12-31", "to", ACTIONS.assign(to=VALID_TO)).query(
        "rating != 'NR'"
    ),
    "DD and DDD": ACTIONS.assign(
        rating=ACTIONS.rating.mask(
            ACTIONS.rating == "D", "D" + ACTIONS.sector.map({"Boats": "D", "Mills": "DD"})
        )
    ),
    "a status in each snapshot": RATED.assign(
        rating=np.where(RATED.rating == "D", "Default", "Current")
    ).rename(columns={"rating": "status"}),
}


@pytest.mark.parametrize("leavers", ["stay", "drop"])
@pytest.mark.parametrize("name", SAME_ISSUERS)
def test_the_same_issuers(name, leavers):
    panel = cohorts(SAME_ISSUERS[name], leavers=leavers)
    assert counts(panel) == counts(cohorts(ACTIONS, leavers=leavers))
    assert set(kinds(panel)) <= {"placeholder"}


def test_a_withdrawal_under_another_name():
    table = ACTIONS.replace("NR", "X")
    assert counts(cohorts(table, withdrawn_ratings=["X"])) == counts(cohorts(ACTIONS))
    assert cohorts(table).obligors.sum().sum() > cohorts(ACTIONS).obligors.sum().sum()


def test_a_default_and_a_new_rating_on_a_periods_first_day():
    text = (
        "id,sector,date,rating\n1,Boats,2018-05-01,B\n1,Boats,2020-01-01,D\n1,Boats,2020-01-01,C\n"
    )
    panel = read(text + "2,Mills,2018-05-01,B\n", cohorts="year", as_of=2021)
    assert list(panel.obligors.Boats) == [1, 1, 1] and list(panel.defaults.Boats) == [0, 1, 0]


BOOK = pd.DataFrame(
    {"id": list("ABCDEFGH"), "sector": ["Boats", "Mills"] * 4, "exposure": range(1, 9), "lgd": 0.4}
)


@pytest.mark.parametrize("nobody", ["n/a", "UNKNOWN", "-", "0", "999999", 0, -1])
def test_a_borrower_that_stands_for_none(nobody):
    others = [type(nobody)(number) for number in (17, 18, 17, 20)]
    book = read_portfolio(BOOK.assign(borrower=[nobody] * 4 + others))
    assert list(book.frame.borrower.cat.codes) == [0, 1, 2, 3, 4, 5, 4, 6]
    assert kinds(book) == ["placeholder"] and "In 4 rows" in book.warnings[0]


def test_the_borrower_0_among_its_neighbours_is_real():
    book = read_portfolio(BOOK.assign(borrower=[0, 1] * 4))
    assert book.frame.borrower.nunique() == 2 and not book.warnings


def test_exposures_need_one_currency():
    mixed = BOOK.assign(ccy=["EUR", "JPY"] * 4)
    with pytest.raises(InputError, match="exposures in EUR, JPY"):
        read_portfolio(mixed)
    assert not read_portfolio(mixed.assign(ccy="EUR")).warnings
    converted = read_portfolio(mixed.rename(columns={"exposure": "Exposure (EUR)"}))
    assert list(converted.frame.exposure) == list(BOOK.exposure)


@pytest.mark.parametrize("name", ["PD_12M", "pd_1y", "One-year PD", "TTC PD"])
def test_a_pd_under_its_usual_names(name):
    assert (read_portfolio(BOOK.assign(**{name: 0.09})).frame.pd == 0.09).all()


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [("status", "Default", "Performing"), ("default_flag", "Y", "N"), ("IFRS9 stage", 3, 1)],
)
def test_loans_that_are_marked_as_defaulted(name, bad, good):
    book = read_portfolio(BOOK.assign(**{name: [bad] + [good] * 7}, pd=0.01))
    assert list(book.frame.pd) == [1] + [0.01] * 7 and kinds(book) == ["defaulted loans"]


def test_one_lgd_for_all_rows():
    book = read_portfolio(BOOK.drop(columns="lgd"), {"portfolio_lgd": 0.3})
    assert (book.frame.lgd == 0.3).all() and "the LGD 0.3" in book.reading[1]
    with pytest.raises(InputError, match="from 0 to 1"):
        read_portfolio(BOOK, {"portfolio_lgd": 45})


@pytest.mark.parametrize("label", ["Subtotal Boats", "Boats total", None])
def test_a_subtotal_among_the_loans_is_left_out(label):
    subtotal = pd.DataFrame({"id": [label], "sector": "Boats", "exposure": 16, "lgd": 0.4})
    book = read_portfolio(pd.concat([BOOK, subtotal], ignore_index=True))
    assert list(book.frame.id) == list(BOOK.id) and kinds(book) == ["total"]


def with_sums(periods):
    table = history(sectors=("Boats", "Mills", "Toys", "Yarn"), periods=periods)
    sums = {
        "Making": ["Mills", "Yarn"],
        "Inland": ["Mills", "Yarn", "Toys"],
        "Business": ["Boats", "Mills", "Toys", "Yarn"],
    }
    added = [
        table[table.sector.isin(parts)].groupby("period", as_index=False).sum().assign(sector=name)
        for name, parts in sums.items()
    ]
    added[-1][["obligors", "defaults"]] = (1.1 * added[-1][["obligors", "defaults"]]).astype(int)
    return pd.concat([table, *added])


def test_sums_of_sectors_are_left_out_at_any_depth():
    table = with_sums(range(2005, 2020))
    panel = read(csv(table))
    assert panel.sectors == ["Boats", "Mills", "Toys", "Yarn"] and kinds(panel) == [
        "sum of sectors"
    ]
    assert read(csv(table), sectors=["Making", "Mills", "Yarn"]).sectors == [
        "Making",
        "Mills",
        "Yarn",
    ]


def test_round_numbers_of_obligors_are_no_sign_of_a_sum():
    rng = np.random.default_rng(1)
    table = history().assign(obligors=[1000, 1000, 2000] * 8)
    warned = [
        read(csv(table.assign(defaults=rng.binomial(table.obligors, 0.002)))).warnings
        for _ in range(15)
    ]
    assert sum(map(bool, warned)) <= 1


def test_a_name_that_a_spreadsheet_would_run_stays_text_and_reads_back(tmp_path):
    (tmp_path / "in.csv").write_bytes(csv(history(sectors=("=Farms", "Mills"))))
    assert main(["clean", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]) == 0
    text = (tmp_path / "out.csv").read_text()
    assert ",'=Farms," in text and read(text).sectors == ["=Farms", "Mills"]


TAPE = ["clean", "file.csv", "--cohorts", "year", "--as-of", "2020-12-31"]
LOSS = ["loss", "history.csv", "--method", "imm", "--interval", "none", "--portfolio", "file.csv"]
ADVISING = {
    "no cohorts": (BY_STATUS, TAPE[:2]),
    "a repeated id": (LOANS.assign(loan_id=LOANS.index // 2), TAPE),
    "no end": (LOANS.drop(columns="maturity_date"), TAPE),
    "two ends": (LOANS.assign(closed=CLOSED, exit_date=CLOSED), TAPE),
    "a bare term": (LOANS.drop(columns="maturity_date").assign(term=YEARS), TAPE),
    "an unused date": (LOANS.assign(maturity_date=FAR_MATURITY, **{"left us": CLOSED}), TAPE),
    "a status that disagrees": (LOANS.assign(status=["Default", *STATUS[1:]]), TAPE),
    "a status in codes": (LOANS.assign(status="x1"), TAPE),
    "a blank start": (LOANS.assign(start_date=LOANS.start_date[1:]), TAPE),
    "an unclear flag": (LOANS, [*TAPE[:-1], "01/07/2020"]),
    "yearly snapshots": (RATED, [*TAPE[:3], "month"]),
    "a few periods of sums": (with_sums(range(2005, 2010)), TAPE[:2]),
    "currencies": (BOOK.assign(currency=["EUR", "JPY"] * 4), LOSS),
    "no lgd": (BOOK.drop(columns="lgd"), LOSS),
    "a status": (BOOK.assign(status=["Default", "odd"] * 4), LOSS),
    "an unused pd": (BOOK.assign(lifetime_pd=0.03), LOSS),
    "a repeated loan": (BOOK.assign(id=list("ABAB" * 2)), LOSS),
    "a borrower in two sectors": (BOOK.assign(borrower="x"), LOSS),
}
FLAGS_THAT_ADVICE_GIVES = (
    r"--(?:cohort|portfolio)-column (?:'[^']+'|\w+=(?!NAME)\w*)(?![\w=])|--skip-impossible|"
    r"--portfolio-lgd [\d.]+\d|--sectors [\w ]+(?= \()"
)


def counts_meant(name, words):
    """What the advised words should read: the plain tape, as far as the case has not changed it."""
    if name == "a few periods of sums":
        return read(
            csv(history(sectors=("Boats", "Mills", "Toys", "Yarn"), periods=range(2005, 2010)))
        )
    if name == "yearly snapshots":
        return read(csv(RATED), cohorts="year")
    as_of = words[len(words) - words[::-1].index("--as-of")] if "--as-of" in words else None
    loans = LOANS.iloc[1:] if "--skip-impossible" in words else LOANS
    if "end=" in words:
        loans = loans.assign(maturity_date=FAR_MATURITY)
    if "term_months=term" in words:
        months = zip(loans.start_date, YEARS, strict=True)
        loans = loans.assign(maturity_date=[day + pd.DateOffset(months=n) for day, n in months])
    return cohorts(loans, as_of=as_of)


@pytest.mark.usefixtures("short_runs")
@pytest.mark.parametrize("name", ADVISING)
def test_every_command_that_a_message_advises_gives_its_counts(name, tmp_path, monkeypatch, capsys):
    table, command = ADVISING[name]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file.csv").write_bytes(csv(table))
    (tmp_path / "history.csv").write_bytes(csv(history(sectors=("Boats", "Mills"))))
    main(command)
    said = "".join(capsys.readouterr())
    advised = [shlex.split(line) for line in re.findall(r"(?m)^  sectorcorr (.*)$", said)]
    advised += [
        [*command, *shlex.split(flag)] for flag in re.findall(FLAGS_THAT_ADVICE_GIVES, said)
    ]
    assert advised, said
    for words in advised:
        assert main(words) == 0, (words, capsys.readouterr().err)
        printed = capsys.readouterr().out
        if words[0] == "clean":
            expected = counts_meant(name, words)
            assert counts(read(printed)) == counts(expected), words
