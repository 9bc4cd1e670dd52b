# The paper's study at its full size. Git keeps the results and the report, but not the strata.
stages:
  results:
    wdir: ../..
    cmd: python -m sectorcorr.research.strata full
    params:
      - pipelines/code.yaml: [research/strata, params/full]
      - params/paper_grid.yaml:
      - params/full.yaml:
    outs:
      - outputs/full/results.parquet: {cache: false, persist: true}
  paper:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/paper.ipynb outputs/full/paper.ipynb
      profile=full save=true
    deps:
      - outputs/full/results.parquet
      - notebooks/paper.ipynb
      - reference/published_tables.csv
    params:
      - pipelines/code.yaml: [notebooks/paper]
    outs:
      - outputs/full/paper.ipynb: {cache: false}
      - outputs/full/report: {cache: false}
    metrics:
      - outputs/full/metrics.json: {cache: false}
plots:
  - ../../outputs/full/report/rmse_by_parameter.png
  - ../../outputs/full/report/scores.csv:
      template: bar_horizontal
      x: rmse
      y: estimator
      title: Average RMSE, full profile
