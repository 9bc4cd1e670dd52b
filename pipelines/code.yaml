# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.
notebooks/beyond:
  code: 241025ba5a1f087b
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/joint:
  code: 4eedb58b7b1f1530
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/paper:
  code: d26b4bd56dd9e4b2
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
research/beyond/grid:
  code: b7c55dede8eeac64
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
  code: 56b1c5d16f35a96c
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/charge_offs:
  code: b26d259d4f9764a2
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/flanders:
  code: 68ee146bd41142fa
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/run:
  code: 8cb6e35bd64aa19d
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/what_if:
  code: 17fe88c6c270b977
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/strata:
  code: 8f44c6e8b1adca0c
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
params/beyond_grid: 0a29a8f047f95e71
params/full: dea8630f914494de
params/quick: e7f477b2280d6b8c
