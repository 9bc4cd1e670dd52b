# The studies beyond the paper. Git keeps their outputs.
stages:
  grid:
    wdir: ../..
    cmd: python -m sectorcorr.beyond.grid
    deps:
      - src/sectorcorr/beyond/grid.py
      - src/sectorcorr/model.py
      - src/sectorcorr/estimators
      - src/sectorcorr/study
    params:
      - params/paper_grid.yaml: [T, n, p, rho, gamma]
      - params/beyond_grid.yaml: [grid, sampler, replicates, seed]
    outs:
      - outputs/beyond/grid.parquet:
          cache: false
  random:
    foreach: [users, contamination, serial, intervals]
    do:
      wdir: ../..
      cmd: python -m sectorcorr.beyond.random_panels ${item}
      deps:
        - src/sectorcorr/beyond/random_panels.py
        - src/sectorcorr/model.py
        - src/sectorcorr/estimators
        - src/sectorcorr/inference/bootstrap.py
        - src/sectorcorr/inference/pair.py
      params:
        - params/beyond_random.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/beyond/${item}.parquet:
            cache: false
  notebook:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.pipeline.execute notebooks/beyond.ipynb outputs/beyond/beyond.ipynb
      save=true
    deps:
      - notebooks/beyond.ipynb
      - outputs/beyond/grid.parquet
      - outputs/beyond/users.parquet
      - outputs/beyond/contamination.parquet
      - outputs/beyond/serial.parquet
      - outputs/beyond/intervals.parquet
      - src/sectorcorr/pipeline/paper.py
      - src/sectorcorr/report/beyond_figures.py
      - src/sectorcorr/report/beyond_tables.py
      - src/sectorcorr/report/figures.py
      - src/sectorcorr/report/style.py
      - src/sectorcorr/report/tables.py
    outs:
      - outputs/beyond/beyond.ipynb:
          cache: false
      - outputs/beyond/report:
          cache: false
