"""The captions of the article's figures."""

from typing import NamedTuple


class Caption(NamedTuple):
    shows: str  # true of any results
    finding: str  # true of the seven on the paper's grid


CAPTIONS = {
    "rmse_by_parameter": Caption(
        "**Figure 1. The error of each estimator.** A point averages the cells at one level.",
        "More periods keep helping DMM and MAX, while IMM, KEN and MAD level off at their bias. "
        "Those three are at their worst near gamma = ±1, where any shrinkage is all error.",
    ),
    "bias_against_sd": Caption(
        "**Figure 2. Bias against spread.**",
        "Periods cure spread, and obligors cure bias. With more periods (left), the points of IMM "
        "move left and not up. With more obligors (right), they move up and not left.",
    ),
    "spread": Caption(
        "**Figure 3. What one history can give.**",
        "With 100 obligors, an estimate can fall almost anywhere. With 3,200 the estimators agree, "
        "and still span a wide range at gamma = 0.25.",
    ),
    "winners": Caption(
        "**Figure 4. The best estimator in each part of the grid.**",
        "Near gamma = 0 shrinking costs nothing, and IMM wins. Toward ±1 the estimators that allow "
        "for noise take over.",
    ),
    "sampler_gap": Caption(
        "**Figure 5. What the approximation costs.**",
        "The gap is widest at small n and at gamma = ±1.",
    ),
    "against_published": Caption(
        "**Figure 6. Ours minus the print.** The grey band is the print's rounding.", ""
    ),
}
