# The quick profile. The other pipelines are in pipelines/, so that a bare `dvc repro` skips them.
# Its folders are not cached: `dvc exp run` fails where a lock names one that the cache lacks.
stages:
  # Digests of the code, in which comments and docstrings do not count, and of each profile with
  # the grid that it names. The other stages depend on their own keys in this file.
  code:
    cmd: python -m sectorcorr.research.provenance.stages
    deps:
      - src
      - notebooks
      - params
      - requirements.txt
    outs:
      - pipelines/code.yaml:
          cache: false
          persist: true
  # papermill runs notebooks/stratum.ipynb for each stratum that is missing or stale.
  results:
    cmd: python -m sectorcorr.research.strata quick
    params:
      - pipelines/code.yaml: [research/strata, params/quick]
      - params/paper_grid.yaml:
      - params/quick.yaml:
    outs:
      - outputs/quick/results.parquet
      - outputs/quick/strata: {cache: false, persist: true}
  paper:
    cmd: >-
      python -m sectorcorr.research.execute notebooks/paper.ipynb outputs/quick/paper.ipynb
      profile=quick save=true
    deps:
      - outputs/quick/results.parquet
      - notebooks/paper.ipynb
      - reference/published_tables.csv
    params:
      - pipelines/code.yaml: [notebooks/paper]
    outs:
      - outputs/quick/paper.ipynb
      - outputs/quick/report: {cache: false}
    metrics:
      - outputs/quick/metrics.json
plots:
  - outputs/quick/report/rmse_by_parameter.png
  - outputs/quick/report/scores.csv:
      template: bar_horizontal
      x: rmse
      y: estimator
      title: Average RMSE, quick profile
