# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.
notebooks/beyond:
  code: b27af86017ccdc88
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/joint:
  code: f9939cc6ddabb03e
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/paper:
  code: 9bb3e1c5d134950e
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
research/beyond/grid:
  code: c25719b96bfa6b7a
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/beyond/random_panels:
  code: aec876a49bd0b2bd
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/chain_errors:
  code: df7d15c3ad0fb166
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/charge_offs:
  code: 1c7151b5ae0ad6fe
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/flanders:
  code: 6dd6c6500e0a0a07
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/run:
  code: 5f6dd8ae23731265
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/what_if:
  code: 66726b0f78d79de9
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/yearly:
  code: fdd690a8eb7f057d
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/strata:
  code: b5062e38212f5a5d
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
params/beyond_grid: 0a29a8f047f95e71
params/full: dea8630f914494de
params/quick: e7f477b2280d6b8c
