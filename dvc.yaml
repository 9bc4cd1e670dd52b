# The quick profile. pipelines/full has the same stages, apart so that a bare `dvc repro` skips them.
vars:
  - params/paper_grid.yaml:T
  - params/quick.yaml:sampler
stages:
  stratum:
    matrix:
      sampler: ${sampler}
      T: ${T}
    cmd: >-
      python -m sectorcorr.research.execute notebooks/stratum.ipynb
      outputs/quick/strata/${item.sampler}_T_${item.T}.ipynb
      profile=quick parameter=T level=${item.T} sampler=${item.sampler} save=true
    deps:
      - notebooks/stratum.ipynb
      - src/sectorcorr/_jit.py
      - src/sectorcorr/model.py
      - src/sectorcorr/estimators/direct.py
      - src/sectorcorr/estimators/indirect.py
      - src/sectorcorr/estimators/robust.py
      - src/sectorcorr/study
      - src/sectorcorr/research/strata.py
    params:
      - params/paper_grid.yaml: [n, p, rho, gamma]
      - params/quick.yaml: [grid, replicates, seed]
    outs:
      - outputs/quick/strata/${item.sampler}_T_${item.T}.parquet
      - outputs/quick/strata/${item.sampler}_T_${item.T}.ipynb
  results:
    cmd: python -m sectorcorr.research.strata quick
    deps:
      - outputs/quick/strata
      - src/sectorcorr/research/strata.py
    params:
      - params/paper_grid.yaml: [T]
      - params/quick.yaml: [sampler]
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
      - src/sectorcorr/research/paper/notebook.py
      - src/sectorcorr/research/paper/conclusions.py
      - src/sectorcorr/research/paper/figures.py
      - src/sectorcorr/report/style.py
      - src/sectorcorr/research/paper/tables.py
    outs:
      - outputs/quick/paper.ipynb
      - outputs/quick/report
