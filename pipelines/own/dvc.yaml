# make own: the study of params/own.yaml. The project has no lock for it, as the study is yours.
stages:
  # A function may stand in any file, and use others, so DVC cannot tell whether it has changed.
  # The stage finds that out itself, and runs notebooks/stratum.ipynb only for a stale stratum.
  results:
    wdir: ../..
    cmd: python -m sectorcorr.research.strata own
    always_changed: true
    params:
      - params/own.yaml:
    outs:
      - outputs/own/results.parquet
      - outputs/own/strata: {persist: true}
  compare:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/compare.ipynb outputs/own/compare.ipynb
      results=own save=true
    deps:
      - outputs/own/results.parquet
      - notebooks/compare.ipynb
      - src/sectorcorr
    outs:
      - outputs/own/compare.ipynb
      - outputs/own/report
    metrics:
      - outputs/own/metrics.json
plots:
  - ../../outputs/own/report/rmse_by_parameter.png
  - ../../outputs/own/report/scores.csv:
      template: bar_horizontal
      x: rmse
      y: estimator
      title: Average RMSE, own profile
