# The stages of the root dvc.yaml with the full profile. Git keeps the results and the report.
vars:
  - ../../params/paper_grid.yaml:T
  - ../../params/full.yaml:sampler
stages:
  stratum:
    matrix:
      sampler: ${sampler}
      T: ${T}
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/stratum.ipynb
      outputs/full/strata/${item.sampler}_T_${item.T}.ipynb
      profile=full parameter=T level=${item.T} sampler=${item.sampler} save=true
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
      - params/full.yaml: [grid, replicates, seed]
    outs:
      - outputs/full/strata/${item.sampler}_T_${item.T}.parquet
      - outputs/full/strata/${item.sampler}_T_${item.T}.ipynb
  results:
    wdir: ../..
    cmd: python -m sectorcorr.research.strata full
    deps:
      - outputs/full/strata
      - src/sectorcorr/research/strata.py
    params:
      - params/paper_grid.yaml: [T]
      - params/full.yaml: [sampler]
    outs:
      - outputs/full/results.parquet:
          cache: false
  paper:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/paper.ipynb outputs/full/paper.ipynb
      profile=full save=true
    deps:
      - outputs/full/results.parquet
      - notebooks/paper.ipynb
      - reference/published_tables.csv
      - src/sectorcorr/research/paper/notebook.py
      - src/sectorcorr/research/paper/conclusions.py
      - src/sectorcorr/research/paper/figures.py
      - src/sectorcorr/report/style.py
      - src/sectorcorr/research/paper/tables.py
    outs:
      - outputs/full/paper.ipynb:
          cache: false
      - outputs/full/report:
          cache: false
