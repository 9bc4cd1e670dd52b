"""The 99.9% figures of `loss` against a long simulation of every default, and over 30 seeds."""

import numpy as np

from sectorcorr.io.portfolio import read_portfolio
from sectorcorr.research.plain_loss import loan_book, simulate
from sectorcorr.risk.job import job_of
from sectorcorr.risk.laws import Assumptions

SEEDS = 30
# The arguments of loan_book; the yardstick's periods, in millions; and the shift of its factors.
BOOKS = {
    "30 lumpy loans": ((30, 3), 40, 1),
    "300 loans": ((300, 5), 20, 1.5),
    "3,000 lumpy loans": ((3000, 10, 0.01, 0.12, 2), 8, 1.5),
    "1,100 like loans, low pd and rho": ((1100, 5, 0.002, 0.01, 0.5), 20, 0.5),
    "3,000 lumpy loans, low pd and rho": ((3000, 10, 0.001, 0.01, 2), 20, 0),
    "3,000 loans, high rho": ((3000, 5, 0.01, 0.5, 1), 1, 2.5),
    "100,000 loans": ((100_000, 20), 0.6, 2.5),
}

if __name__ == "__main__":
    print("| book | VaR | ES | stated error over spread: VaR, ES | 20 contributions: RMS, worst |")
    for name, (arguments, millions, shift) in BOOKS.items():
        gamma, loans = loan_book(*arguments)
        plain, frame = (
            simulate(gamma, loans, int(millions * 1e6), shift),
            read_portfolio(loans).frame,
        )
        jobs = [job_of(gamma, frame, None, Assumptions(), 0.999, seed) for seed in range(SEEDS)]
        found = np.array([job.at_estimates().tail()[:4] for job in jobs])
        spread, cells = found[:, :2].std(axis=0, ddof=1), []
        for ours, own, (figure, error) in zip(
            found[:, :2].mean(axis=0), spread, plain[:2], strict=True
        ):
            cells.append(
                f"{ours / figure - 1:+.2%} ± {np.hypot(error, own / SEEDS**0.5) / figure:.2%}"
            )
        stated = np.sqrt((found[:, 2:] ** 2).mean(axis=0)) / spread
        first = jobs[0].at_estimates()
        parts = first.contributions(jobs[0].positions.rows, first.tail())[:20]
        (theirs, errors), rms = plain.contributions, lambda x: np.sqrt(np.mean(x**2))
        off = parts / theirs - 1
        parts = f"{rms(off):.1%}, {np.abs(off).max():.1%} (yardstick ± {rms(errors / theirs):.1%})"
        print(
            f"| {name} | {' | '.join(cells)} | {stated[0]:.2f}, {stated[1]:.2f} | {parts} |",
            flush=True,
        )
