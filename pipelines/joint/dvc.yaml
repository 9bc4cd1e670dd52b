# The studies of the joint model and of the loss. Git keeps their outputs.
# A study of real data depends on the checksum of its file, so it is current where the file is absent.
stages:
  simulated:
    foreach:
      - clean
      - persistent
      - outliers
      - two_sectors
      - contrarian
      - contrarian_thin
      - opposed_pair
      - priors
      - low_rho
      - low_rho_thin
      - wide_rho
      - rare_defaults
      - own_memory
      - common_memory
      - common_cycle
      - no_memory
      - long_wave
      - weaker_wave
      - grades
      - quarters
      - season
      - named_break
      - months
      - moving_average
      - unnamed_break
      - trend
      - steep_trend
    do:
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.run ${item}
      deps:
        - reference/census_correlations.csv
      params:
        - pipelines/code.yaml: [research/joint/run]
        - params/joint.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/joint/${item}.parquet: {cache: false, persist: true}
  census:
    foreach: [census_other_half, census_overlap, census_forecast]
    do:
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.run ${item}
      params:
        - pipelines/code.yaml: [research/joint/run]
        - params/joint.yaml: [seed, design, "studies.${item}"]
        - params/histories.yaml: [census_firm_exits]
      outs:
        - outputs/joint/${item}.parquet: {cache: false, persist: true}
  flanders:
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.flanders
    params:
      - pipelines/code.yaml: [research/joint/flanders]
      - params/single.yaml: [seed, outliers, flanders]
      - params/histories.yaml: [flanders_annual, flanders_quarterly, flanders_monthly]
    outs:
      - outputs/joint/flanders.parquet: {cache: false, persist: true}
  charge_offs:
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.charge_offs
    params:
      - pipelines/code.yaml: [research/joint/charge_offs]
      - params/single.yaml: [seed, outliers, charge_offs]
      - params/histories.yaml: [us_bank_charge_offs]
    outs:
      - outputs/joint/charge_offs.parquet: {cache: false, persist: true}
  yearly:
    foreach:
      - canada_business_insolvencies
      - canada_consumer_insolvencies
      - canada_mortgage_arrears
      - spain_doubtful_loans
      - us_bank_failures
      - us_personal_bankruptcies
    do:
      wdir: ../..
      cmd: python -m sectorcorr.research.joint.yearly ${item}
      params:
        - pipelines/code.yaml: [research/joint/yearly]
        - params/yearly.yaml: [seed, outliers, draws, "first_tested.${item}"]
        - params/histories.yaml: ["${item}"]
      outs:
        - outputs/joint/${item}.parquet: {cache: false, persist: true}
  what_if:
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.what_if
    params:
      - pipelines/code.yaml: [research/joint/what_if]
      - params/single.yaml: [seed, outliers, what_if]
    outs:
      - outputs/joint/what_if.parquet: {cache: false, persist: true}
  chain_errors:
    wdir: ../..
    cmd: python -m sectorcorr.research.joint.chain_errors
    deps:
      - reference/census_correlations.csv
    params:
      - pipelines/code.yaml: [research/joint/chain_errors]
      - params/joint.yaml: [seed, design, studies]
      - params/single.yaml: [seed, outliers, what_if]
      - params/histories.yaml: [census_firm_exits]
    outs:
      - outputs/joint/chain_errors.parquet: {cache: false, persist: true}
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
      - outputs/joint/low_rho.parquet
      - outputs/joint/low_rho_thin.parquet
      - outputs/joint/wide_rho.parquet
      - outputs/joint/grades.parquet
      - outputs/joint/quarters.parquet
      - outputs/joint/season.parquet
      - outputs/joint/named_break.parquet
      - outputs/joint/months.parquet
      - outputs/joint/moving_average.parquet
      - outputs/joint/unnamed_break.parquet
      - outputs/joint/trend.parquet
      - outputs/joint/steep_trend.parquet
      - outputs/joint/census_other_half.parquet
      - outputs/joint/census_overlap.parquet
      - outputs/joint/census_forecast.parquet
      - outputs/joint/flanders.parquet
      - outputs/joint/charge_offs.parquet
      - outputs/joint/what_if.parquet
      - outputs/joint/rare_defaults.parquet
      - outputs/joint/own_memory.parquet
      - outputs/joint/common_memory.parquet
      - outputs/joint/common_cycle.parquet
      - outputs/joint/no_memory.parquet
      - outputs/joint/long_wave.parquet
      - outputs/joint/weaker_wave.parquet
      - outputs/joint/canada_business_insolvencies.parquet
      - outputs/joint/canada_consumer_insolvencies.parquet
      - outputs/joint/canada_mortgage_arrears.parquet
      - outputs/joint/spain_doubtful_loans.parquet
      - outputs/joint/us_bank_failures.parquet
      - outputs/joint/us_personal_bankruptcies.parquet
    params:
      - pipelines/code.yaml: [notebooks/joint]
    outs:
      - outputs/joint/joint.ipynb: {cache: false}
      - outputs/joint/report: {cache: false}
