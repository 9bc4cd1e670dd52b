# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.
notebooks/beyond:
  code: 67ed079c6b24d825
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/joint:
  code: 7a259442cd990b21
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
notebooks/paper:
  code: 91a4bb0db72c6b0e
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
  matplotlib: 3.11.2
research/beyond/grid:
  code: 2fb7e32cd7a3d818
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/beyond/random_panels:
  code: 4aaa3a055b2a77f0
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/chain_errors:
  code: 3b281f9a74970f13
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/charge_offs:
  code: e08c003fd0d6d27b
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/flanders:
  code: 58fbe8ce8c6dd927
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/run:
  code: ce272a88754ee78c
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/joint/what_if:
  code: 758aae229d7aae9d
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
research/strata:
  code: 6343c7de87574259
  llvmlite: 0.50.0
  numba: 0.68.1
  numpy: 2.4.6
  pandas: 3.1.2
  scipy: 1.17.1
