# The quick profile. The other pipelines are in pipelines/, so that a bare `dvc repro` skips them.
vars:
  - params/paper_grid.yaml:T
  - params/quick.yaml:sampler
stages:
  # Digests of the code, in which comments and docstrings do not count. The other stages depend on
  # their own key in this file, and so rerun only if code that they use has changed.
  code:
    cmd: python -m sectorcorr.research.provenance.stages
    deps:
      - src/sectorcorr
      - notebooks
      - requirements.txt
    outs:
      - pipelines/code.yaml:
          cache: false
          persist: true
  stratum:
    matrix:
      sampler: ${sampler}
      T: ${T}
    cmd: >-
      python -m sectorcorr.research.execute notebooks/stratum.ipynb
      outputs/quick/strata/${item.sampler}_T_${item.T}.ipynb
      profile=quick parameter=T level=${item.T} sampler=${item.sampler} save=true
    params:
      - pipelines/code.yaml: [research/strata]
      - params/paper_grid.yaml: [n, p, rho, gamma]
      - params/quick.yaml: [grid, replicates, seed]
    outs:
      - outputs/quick/strata/${item.sampler}_T_${item.T}.parquet
      - outputs/quick/strata/${item.sampler}_T_${item.T}.ipynb
  results:
    cmd: python -m sectorcorr.research.strata quick
    deps:
      - outputs/quick/strata
    params:
      - pipelines/code.yaml: [research/strata]
      - params/paper_grid.yaml: [T, n, p, rho, gamma]
      - params/quick.yaml: [grid, sampler, replicates, seed]
    outs:
      - outputs/quick/results.parquet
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
      - outputs/quick/report
