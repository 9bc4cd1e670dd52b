import numpy as np


def of_rates(a, b):
    return np.corrcoef(a.rate, b.rate)[0, 1]
