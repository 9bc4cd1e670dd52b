"""The 99.9% figures of `loss` against a long simulation of every default, and over 30 seeds."""

import numpy as np
from plain_loss import loan_book, simulate

from sectorcorr.practice.io.portfolio import read_portfolio
from sectorcorr.practice.risk.job import job_of
from sectorcorr.practice.risk.laws import Assumptions

SEEDS = 30
# The arguments of loan_book; the yardstick's periods, in millions; and the shift of its factors.
BOOKS = {
    "30 lumpy loans": ((30, 3), 20, 1),
    "300 loans": ((300, 5), 8, 1.5),
    "3,000 lumpy loans": ((3000, 10, 0.01, 0.12, 2), 3, 1.5),
    "1,100 like loans, low pd and rho": ((1100, 5, 0.002, 0.01, 0.5), 10, 0.5),
    "3,000 lumpy loans, low pd and rho": ((3000, 10, 0.001, 0.01, 2), 10, 0),
    "3,000 loans, high rho": ((3000, 5, 0.01, 0.5, 1), 0.5, 2.5),
    "100,000 loans": ((100_000, 20), 0.3, 2.5),
}


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def row(arguments, millions, shift):
    gamma, loans = loan_book(*arguments)
    frame = read_portfolio(loans).frame
    jobs = [job_of(gamma, frame, None, Assumptions(), 0.999, seed) for seed in range(SEEDS)]
    found = np.array([job.at_estimates().tail()[:4] for job in jobs])
    plain = simulate(gamma, loans, np.median(found[:, 0]), int(millions * 1e6), shift)
    means, spreads = found[:, :2].mean(axis=0), found[:, :2].std(axis=0, ddof=1)
    for ours, spread, (figure, error) in zip(means, spreads, plain[:2], strict=True):
        yield f"{ours / figure - 1:+.2%} ± {np.hypot(error, spread / SEEDS**0.5) / figure:.2%}"
    ratios = zip(rms(found[:, 2:]) / spreads, spreads > 1e-9 * means, strict=True)
    yield ", ".join(f"{ratio:.2f}" if varies else "no spread" for ratio, varies in ratios)
    first, (theirs, errors) = jobs[0].at_estimates(), plain.contributions
    off = first.contributions(jobs[0].positions.rows, first.tail())[:20] / theirs - 1
    yield f"{rms(off):.1%}, {np.abs(off).max():.1%} (yardstick ± {rms(errors / theirs):.1%})"


if __name__ == "__main__":
    print("| book | VaR | ES | stated error over spread: VaR, ES | 20 contributions: RMS, worst |")
    for name, book in BOOKS.items():
        print(f"| {name} | {' | '.join(row(*book))} |", flush=True)
