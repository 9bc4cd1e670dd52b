# The studies beyond the paper. Git keeps their outputs.
stages:
  grid:
    wdir: ../..
    cmd: python -m sectorcorr.research.beyond.grid
    deps:
      - src/sectorcorr/research/beyond/grid.py
      - src/sectorcorr/_jit.py
      - src/sectorcorr/seeds.py
      - src/sectorcorr/model.py
      - src/sectorcorr/estimators
      - src/sectorcorr/study
      - src/sectorcorr/cores.py
      - src/sectorcorr/errors.py
      - src/sectorcorr/files.py
      - src/sectorcorr/research/paths.py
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
      cmd: python -m sectorcorr.research.beyond.random_panels ${item}
      deps:
        - src/sectorcorr/research/beyond/random_panels.py
        - src/sectorcorr/_jit.py
        - src/sectorcorr/seeds.py
        - src/sectorcorr/model.py
        - src/sectorcorr/estimators
        - src/sectorcorr/pairwise/bootstrap.py
        - src/sectorcorr/pairwise/pair.py
        - src/sectorcorr/study
        - src/sectorcorr/cores.py
        - src/sectorcorr/errors.py
        - src/sectorcorr/files.py
        - src/sectorcorr/research/paths.py
      params:
        - params/beyond_random.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/beyond/${item}.parquet:
            cache: false
  notebook:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/beyond.ipynb outputs/beyond/beyond.ipynb
      save=true
    deps:
      - notebooks/beyond.ipynb
      - outputs/beyond/grid.parquet
      - outputs/beyond/users.parquet
      - outputs/beyond/contamination.parquet
      - outputs/beyond/serial.parquet
      - outputs/beyond/intervals.parquet
      - src/sectorcorr/research/paper/notebook.py
      - src/sectorcorr/research/beyond/figures.py
      - src/sectorcorr/research/beyond/tables.py
      - src/sectorcorr/research/paper/figures.py
      - src/sectorcorr/report/style.py
      - src/sectorcorr/research/paper/tables.py
    outs:
      - outputs/beyond/beyond.ipynb:
          cache: false
      - outputs/beyond/report:
          cache: false
