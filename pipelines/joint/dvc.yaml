# The studies of the joint model and of the loss. Git keeps their outputs.
stages:
  simulated:
    foreach: [clean, persistent, outliers, two_sectors, contrarian, contrarian_thin, opposed_pair, priors]
    do:
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.run ${item}
      deps:
        - reference/census_correlations.csv
        - src/sectorcorr/research/joint/designs.py
        - src/sectorcorr/research/joint/run.py
        - src/sectorcorr/model.py
        - src/sectorcorr/seeds.py
        - src/sectorcorr/estimators
        - src/sectorcorr/joint
        - src/sectorcorr/data/timeline.py
        - src/sectorcorr/analysis/joint_fit.py
        - src/sectorcorr/analysis/outliers.py
        - src/sectorcorr/analysis/pair.py
        - src/sectorcorr/analysis/pairwise_fit.py
        - src/sectorcorr/analysis/repair.py
        - src/sectorcorr/analysis/tail.py
      params:
        - params/joint.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/joint/${item}.parquet:
            cache: false
  census:
    foreach: [census_other_half, census_overlap]
    do:
      frozen: true  # the project does not ship these counts: see docs/joint.md
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.run ${item}
      deps:
        - data/census_firm_exits.csv
        - src/sectorcorr/research/joint/designs.py
        - src/sectorcorr/research/joint/run.py
        - src/sectorcorr/model.py
        - src/sectorcorr/seeds.py
        - src/sectorcorr/estimators
        - src/sectorcorr/joint
        - src/sectorcorr/data/timeline.py
        - src/sectorcorr/analysis/joint_fit.py
        - src/sectorcorr/analysis/outliers.py
        - src/sectorcorr/analysis/pair.py
        - src/sectorcorr/analysis/pairwise_fit.py
        - src/sectorcorr/analysis/repair.py
        - src/sectorcorr/analysis/tail.py
      params:
        - params/joint.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/joint/${item}.parquet:
            cache: false
  notebook:
    wdir: ../..
    cmd: >-
      python -m sectorcorr.research.execute notebooks/joint.ipynb outputs/joint/joint.ipynb
      save=true
    deps:
      - notebooks/joint.ipynb
      - outputs/joint/clean.parquet
      - outputs/joint/persistent.parquet
      - outputs/joint/outliers.parquet
      - outputs/joint/two_sectors.parquet
      - outputs/joint/contrarian.parquet
      - outputs/joint/contrarian_thin.parquet
      - outputs/joint/opposed_pair.parquet
      - outputs/joint/priors.parquet
      - outputs/joint/census_other_half.parquet
      - outputs/joint/census_overlap.parquet
      - src/sectorcorr/research/joint/figures.py
      - src/sectorcorr/research/joint/tables.py
      - src/sectorcorr/research/joint/what_if.py
      - src/sectorcorr/report/style.py
    outs:
      - outputs/joint/joint.ipynb:
          cache: false
      - outputs/joint/report:
          cache: false
