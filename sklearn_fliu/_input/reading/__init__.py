"""The reader of X that every estimator uses.

In: X as the user holds it. Out: a matrix of scores and covariates, and a plain record of
what was read at fit, against which every later X is held.
"""
