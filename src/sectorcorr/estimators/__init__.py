"""Estimators of gamma. Each maps two histories to one estimate a panel, NaN where undefined.

The paper's seven are in indirect.py (IMM, IM2, IM3), robust.py (MAD), direct.py (DMM, MAX) and
concordance.py (KEN). Names follow the paper, and `_other` stands for its tilde: the second sector.

A study runs compiled kernels that equal these seven. With `engine="readable"` it runs this code.
"""
