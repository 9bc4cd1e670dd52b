"""What each command does."""

import argparse
from pathlib import Path

import sectorcorr
from sectorcorr._support.errors import check_count
from sectorcorr._support.files import atomic, write_text
from sectorcorr._support.own_files import OwnFiles
from sectorcorr._support.spreadsheets import no_formulas
from sectorcorr.cli import flags
from sectorcorr.cli.analysis import analyse
from sectorcorr.cli.output import check_output, emit, emit_workbook, format_of, say, warn
from sectorcorr.cli.source import USUAL_SEED, Source, method_named
from sectorcorr.cli.spelling import in_flags
from sectorcorr.practice import example as examples
from sectorcorr.practice.estimation import other_prior, with_other_methods
from sectorcorr.practice.joint.backtesting import tested_spans
from sectorcorr.practice.joint.fit import JOINT
from sectorcorr.practice.joint.forecasting import MOST_STEPS
from sectorcorr.practice.pairwise import planning
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.report import loss_text, plan_text, text, time_text, workbook
from sectorcorr.practice.risk.result import Loss


def example(args: argparse.Namespace) -> None:
    if args.quarterly:
        table = examples.example_loans() if args.portfolio else examples.example_ratings()
    else:
        table = (
            examples.example_portfolio() if args.portfolio else examples.example_panel().to_frame()
        )
    say(examples.NOTICE)
    emit(table.to_csv(index=False, lineterminator="\n").rstrip(), "csv")


def clean(args: argparse.Namespace) -> None:
    if args.output:
        check_output(args, args.output)
    panel = Source(args).panel
    table = panel.to_frame().assign(**{"obligors_assumed": True} if panel.obligors_assumed else {})
    for column in {"sector", "grade"} & set(table):
        table[column] = no_formulas(table[column])
    emit(text.csv_text(table, [*panel.sectors, *panel.grades]), "csv", args.output)
    warn(panel.warnings)


def estimate(args: argparse.Namespace) -> None:
    method_named(args.method or JOINT)  # refuses before the reading
    form = format_of(args, list(text.FORMATS))
    fit = Source(args).fit()
    if form == "xlsx":
        emit_workbook(workbook.of_fit(fit), args.output)
    else:
        emit(text.FORMATS[form](fit), form, args.output)
    if fit.method == JOINT and fit.panel._timeline.per_year > 1 and not fit.is_yearly:
        say("For the figures of one year, add --yearly.")
    warn(fit.warnings)


def forecast(args: argparse.Namespace) -> None:
    form = format_of(args, ("table", "json"))
    check_count("steps", args.steps, 1, MOST_STEPS)
    source = Source(args, own_flags=("seed", "confidence_level"))
    fit = source.fit()
    level = flags.given(args, ["confidence_level"])
    ahead = in_flags(sectorcorr.forecast(fit, args.steps, rng=source.seed, **level))
    if form == "xlsx":
        emit_workbook(workbook.of_forecast(ahead), args.output)
    else:
        emit(time_text.forecast_json(ahead) if form == "json" else repr(ahead), form, args.output)
    warn(list(dict.fromkeys([*fit.warnings, *(ahead.warnings if form != "table" else [])])))


def backtest(args: argparse.Namespace) -> None:
    form = format_of(args, ("table", "json"))
    source = Source(args, own_flags=("seed", "confidence_level", "draws"))
    options = flags.given(args, ["confidence_level", "draws"]) | source.joint_options()
    test = sectorcorr.backtest(
        source.panel, args.first_tested, yearly=source.yearly, rng=source.seed, **options
    )
    test = in_flags(test)
    if form == "xlsx":
        emit_workbook(workbook.of_backtest(test), args.output)
    else:
        emit(time_text.backtest_json(test) if form == "json" else repr(test), form, args.output)
    warn(test.warnings if form != "table" else [])


def _write_loans(result: Loss, form: str, output: Path) -> None:
    with atomic(output) as scratch:
        if form == "parquet":
            result.loans.astype({"sector": str}).to_parquet(scratch, index=False)
        else:
            loss_text.loans_for_csv(result).to_csv(scratch, index=False, lineterminator="\n")
    say(f"Wrote {output}")


def loss(args: argparse.Namespace) -> None:
    form = format_of(args, ("table", "json", "csv", "parquet"))
    output = args.output
    if form == "csv" and not output and (args.since or args.since_portfolio):
        raise sectorcorr.InputError(
            "--format csv prints the loans alone, and not the change",
            remedy="Give -o loans.csv to have both",
        )
    analysis = analyse(args, Source(args, own_flags=("seed",)))
    fit, result, against, steps = analysis
    assert result is not None  # this command requires a portfolio
    if output and form in ("csv", "parquet"):  # standard output is then free for the figures
        _write_loans(result, form, output)
        form = "table"
        output = None
    if form == "table":
        lines = "\n".join(text.settings_lines(result._job.fit))
        table = loss_text.as_table(result, against, args.sensitivity, steps)
        emit(f"{table}\n\n{lines}", form, output)
        return
    warn(analysis.further_warnings)
    if form == "json":
        emit(
            loss_text.as_json(result, against, fit.warnings, args.sensitivity, steps), form, output
        )
    elif form == "csv":
        emit(text.csv_text(loss_text.loans_for_csv(result), fit.panel.sectors), form)
    else:
        emit_workbook(workbook.of_loss(fit, result, against, args.sensitivity, steps), output)
        if len(result.loans) > workbook.MOST_LOANS:
            most = f"{workbook.MOST_LOANS:,} loans at most, so it has none"
            warn([f"A workbook takes {most}. Write them with -o loans.csv or -o loans.parquet."])


def _has_a_whole_year(panel: Panel, start: str | None) -> bool:
    try:
        return bool(tested_spans(panel, start, yearly=True))
    except sectorcorr.InputError:
        return False


def report(args: argparse.Namespace) -> None:
    from sectorcorr.practice.report.page import page

    check_output(args, args.output)
    source = Source(args, own_flags=("seed",))
    panel = source.panel
    start = args.backtest or None
    if args.backtest is not None:
        tested_spans(panel, start, yearly=False)  # refuses before the long work
    analysis = analyse(args, source)
    fit, result, against, steps = analysis
    warn(analysis.further_warnings)
    test = None
    if args.backtest is not None:
        yearly = fit.is_yearly and _has_a_whole_year(panel, start)
        options = source.joint_options()
        test = in_flags(
            sectorcorr.backtest(panel, start, yearly=yearly, rng=source.seed, **options)
        )
    second = other_prior(fit) if fit.posterior else None
    write_text(args.output, page(with_other_methods(fit), result, against, second, test, steps))
    say(f"Wrote {args.output}")


def plan(args: argparse.Namespace) -> None:
    panel = None if args.file is None else Source(args, own_flags=("seed",)).panel
    warn(panel.warnings if panel else [])
    names = ("T", "n", "p", "rho", "gamma", "precision", "methods", "replicates")
    options = flags.given(args, names)
    if args.methods:
        options["methods"] = list(map(OwnFiles(Path()).named, args.methods))
    precision = sectorcorr.plan(
        panel, rng=USUAL_SEED if args.seed is None else args.seed, **options
    )
    if args.format == "table":
        emit(plan_text.as_table(precision, planning.LENGTHS[-1]), args.format)
    else:
        emit(
            (plan_text.as_json if args.format == "json" else plan_text.as_csv)(precision),
            args.format,
        )
