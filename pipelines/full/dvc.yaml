# The paper's study at its full size. Git keeps the results and the report, but not the strata. So
# one stage runs the stratum notebook for each of them, and a fresh clone finds that stage current.
stages:
  results:
    wdir: ../..
    cmd: python -m sectorcorr.research.strata full
    params:
      - pipelines/code.yaml: [research/strata]
      - params/paper_grid.yaml: [T, n, p, rho, gamma]
      - params/full.yaml: [grid, sampler, replicates, seed]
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
