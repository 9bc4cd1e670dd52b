# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.
notebooks/beyond:
  code: 08538d5471a9b889
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/joint:
  code: d0b252871a7a6584
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/paper:
  code: 07293250585bd42c
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
research/beyond/grid:
  code: 89f742c8951a5ccc
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/beyond/random_panels:
  code: 5f0374c7a3a6ba9c
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/chain_errors:
  code: a4fdcf9ed03138dc
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/charge_offs:
  code: 36fe2ffc291da25c
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/flanders:
  code: 83af72e35b775fc4
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/run:
  code: 76a5ea87eef825e6
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/what_if:
  code: 5a88297099363c55
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/yearly:
  code: cfa9a2b4aa0b340e
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/strata:
  code: 15da61d75c948985
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
params/beyond_grid: 5e6f38c947a859b2
params/full: f02090f5b8e89206
params/quick: 9fa3ac0519c56029
