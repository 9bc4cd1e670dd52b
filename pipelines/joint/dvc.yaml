# The studies of the joint model and of the loss. Git keeps their outputs.
# A test holds each stage's list of code against its imports.
stages:
  simulated:
    foreach:
      - clean
      - persistent
      - outliers
      - two_sectors
      - contrarian
      - contrarian_thin
      - opposed_pair
      - priors
      - low_rho
      - low_rho_thin
      - wide_rho
      - grades
      - quarters
      - season
      - named_break
      - months
      - moving_average
      - unnamed_break
      - trend
      - steep_trend
    do:
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.run ${item}
      deps:
        - reference/census_correlations.csv
        - src/sectorcorr/_jit.py
        - src/sectorcorr/_upward.py
        - src/sectorcorr/saved
        - src/sectorcorr/cores.py
        - src/sectorcorr/errors.py
        - src/sectorcorr/estimation.py
        - src/sectorcorr/files.py
        - src/sectorcorr/model.py
        - src/sectorcorr/notices.py
        - src/sectorcorr/panel.py
        - src/sectorcorr/periods.py
        - src/sectorcorr/result.py
        - src/sectorcorr/seeds.py
        - src/sectorcorr/timeline.py
        - src/sectorcorr/checks
        - src/sectorcorr/estimators
        - src/sectorcorr/joint
        - src/sectorcorr/pairwise
        - src/sectorcorr/risk
        - src/sectorcorr/study
        - src/sectorcorr/research/paths.py
        - src/sectorcorr/research/joint/designs.py
        - src/sectorcorr/research/joint/run.py
        - src/sectorcorr/research/joint/scores.py
        - src/sectorcorr/research/joint/short_periods.py
      params:
        - params/joint.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/joint/${item}.parquet:
            cache: false
  census:
    foreach:
      - census_other_half
      - census_overlap
      - census_forecast
    do:
      frozen: true  # the project does not ship these counts: see docs/joint.md
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.run ${item}
      deps:
        - data/census_firm_exits.csv
        - src/sectorcorr/_jit.py
        - src/sectorcorr/_upward.py
        - src/sectorcorr/saved
        - src/sectorcorr/cores.py
        - src/sectorcorr/errors.py
        - src/sectorcorr/estimation.py
        - src/sectorcorr/files.py
        - src/sectorcorr/model.py
        - src/sectorcorr/notices.py
        - src/sectorcorr/panel.py
        - src/sectorcorr/periods.py
        - src/sectorcorr/result.py
        - src/sectorcorr/seeds.py
        - src/sectorcorr/timeline.py
        - src/sectorcorr/checks
        - src/sectorcorr/estimators
        - src/sectorcorr/joint
        - src/sectorcorr/pairwise
        - src/sectorcorr/risk
        - src/sectorcorr/study
        - src/sectorcorr/research/paths.py
        - src/sectorcorr/research/joint/designs.py
        - src/sectorcorr/research/joint/run.py
        - src/sectorcorr/research/joint/scores.py
        - src/sectorcorr/research/joint/short_periods.py
      params:
        - params/joint.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/joint/${item}.parquet:
            cache: false
  flanders:
    frozen: true  # nor these
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.flanders
    deps:
      - data/flanders_annual.csv
      - data/flanders_quarterly.csv
      - data/flanders_monthly.csv
      - src/sectorcorr/_jit.py
      - src/sectorcorr/_upward.py
      - src/sectorcorr/saved
      - src/sectorcorr/cores.py
      - src/sectorcorr/errors.py
      - src/sectorcorr/estimation.py
      - src/sectorcorr/files.py
      - src/sectorcorr/model.py
      - src/sectorcorr/notices.py
      - src/sectorcorr/panel.py
      - src/sectorcorr/periods.py
      - src/sectorcorr/result.py
      - src/sectorcorr/seeds.py
      - src/sectorcorr/timeline.py
      - src/sectorcorr/checks
      - src/sectorcorr/estimators
      - src/sectorcorr/joint
      - src/sectorcorr/pairwise
      - src/sectorcorr/risk
      - src/sectorcorr/study
      - src/sectorcorr/research/paths.py
      - src/sectorcorr/research/joint/real.py
      - src/sectorcorr/research/joint/flanders.py
    outs:
      - outputs/joint/flanders.parquet:
          cache: false
  charge_offs:
    frozen: true  # nor these
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.charge_offs
    deps:
      - data/us_bank_charge_offs.csv
      - src/sectorcorr/_jit.py
      - src/sectorcorr/_upward.py
      - src/sectorcorr/saved
      - src/sectorcorr/cores.py
      - src/sectorcorr/errors.py
      - src/sectorcorr/estimation.py
      - src/sectorcorr/files.py
      - src/sectorcorr/model.py
      - src/sectorcorr/notices.py
      - src/sectorcorr/panel.py
      - src/sectorcorr/periods.py
      - src/sectorcorr/result.py
      - src/sectorcorr/seeds.py
      - src/sectorcorr/timeline.py
      - src/sectorcorr/checks
      - src/sectorcorr/estimators
      - src/sectorcorr/joint
      - src/sectorcorr/pairwise
      - src/sectorcorr/risk
      - src/sectorcorr/study
      - src/sectorcorr/research/paths.py
      - src/sectorcorr/research/joint/real.py
      - src/sectorcorr/research/joint/charge_offs.py
    outs:
      - outputs/joint/charge_offs.parquet:
          cache: false
  what_if:
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.what_if
    deps:
      - src/sectorcorr/_jit.py
      - src/sectorcorr/_upward.py
      - src/sectorcorr/saved
      - src/sectorcorr/cores.py
      - src/sectorcorr/errors.py
      - src/sectorcorr/estimation.py
      - src/sectorcorr/example.py
      - src/sectorcorr/files.py
      - src/sectorcorr/model.py
      - src/sectorcorr/notices.py
      - src/sectorcorr/panel.py
      - src/sectorcorr/periods.py
      - src/sectorcorr/result.py
      - src/sectorcorr/seeds.py
      - src/sectorcorr/timeline.py
      - src/sectorcorr/checks
      - src/sectorcorr/estimators
      - src/sectorcorr/joint
      - src/sectorcorr/pairwise
      - src/sectorcorr/risk
      - src/sectorcorr/study
      - src/sectorcorr/research/paths.py
      - src/sectorcorr/research/joint/what_if.py
    outs:
      - outputs/joint/what_if.parquet:
          cache: false
  notebook:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/joint.ipynb outputs/joint/joint.ipynb
      save=true
    deps:
      - notebooks/joint.ipynb
      - outputs/joint/clean.parquet
      - outputs/joint/persistent.parquet
      - outputs/joint/outliers.parquet
      - outputs/joint/two_sectors.parquet
      - outputs/joint/contrarian.parquet
      - outputs/joint/contrarian_thin.parquet
      - outputs/joint/opposed_pair.parquet
      - outputs/joint/priors.parquet
      - outputs/joint/low_rho.parquet
      - outputs/joint/low_rho_thin.parquet
      - outputs/joint/wide_rho.parquet
      - outputs/joint/grades.parquet
      - outputs/joint/quarters.parquet
      - outputs/joint/season.parquet
      - outputs/joint/named_break.parquet
      - outputs/joint/months.parquet
      - outputs/joint/moving_average.parquet
      - outputs/joint/unnamed_break.parquet
      - outputs/joint/trend.parquet
      - outputs/joint/steep_trend.parquet
      - outputs/joint/census_other_half.parquet
      - outputs/joint/census_overlap.parquet
      - outputs/joint/census_forecast.parquet
      - outputs/joint/flanders.parquet
      - outputs/joint/charge_offs.parquet
      - outputs/joint/what_if.parquet
      - src/sectorcorr/research/joint/figures.py
      - src/sectorcorr/research/joint/tables.py
      - src/sectorcorr/report/style.py
    outs:
      - outputs/joint/joint.ipynb:
          cache: false
      - outputs/joint/report:
          cache: false
