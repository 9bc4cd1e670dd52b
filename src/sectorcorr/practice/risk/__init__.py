"""Computes a portfolio's loss from a fit."""
