"""Estimators of gamma. Each maps two histories to one estimate a panel, NaN where undefined."""
