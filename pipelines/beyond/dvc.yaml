# The studies beyond the paper. Git keeps their outputs.
stages:
  grid:
    wdir: ../..
    cmd: python -m sectorcorr.research.beyond.grid
    params:
      - pipelines/code.yaml: [research/beyond/grid, params/beyond_grid]
    outs:
      - outputs/beyond/grid.parquet: {cache: false, persist: true}
  random:
    foreach: [users, contamination, serial, intervals]
    do:
      wdir: ../..
      cmd: python -m sectorcorr.research.beyond.random_panels ${item}
      params:
        - pipelines/code.yaml: [research/beyond/random_panels]
        - params/beyond_random.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/beyond/${item}.parquet: {cache: false, persist: true}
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
    params:
      - pipelines/code.yaml: [notebooks/beyond]
    outs:
      - outputs/beyond/beyond.ipynb: {cache: false}
      - outputs/beyond/report: {cache: false}
