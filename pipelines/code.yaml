# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.
notebooks/beyond:
  code: 019ccb21c0a95353
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/joint:
  code: 3c420a0cfff87149
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/paper:
  code: 2691b2ae0ebd106f
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
research/beyond/grid:
  code: 3d4ecaa173a4f495
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/beyond/random_panels:
  code: 3aa0f6fa64cefe91
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/chain_errors:
  code: 910da750fb683f27
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/charge_offs:
  code: f5d5563ace812494
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/flanders:
  code: 4181fa0621536d7a
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/run:
  code: bbe1bdae3f88f750
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/what_if:
  code: 4f83eece68e127a7
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/yearly:
  code: f53e9745050a3dc8
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/strata:
  code: 6d5fb9dda9b93f8b
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
params/beyond_grid: 5e6f38c947a859b2
params/full: f02090f5b8e89206
params/quick: 9fa3ac0519c56029
