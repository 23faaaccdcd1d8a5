"""Random effects for one grouping factor, as a step before the paper's estimator.

In: training rows, their subjects, and a pilot fit. Out: the effects' covariance by REML,
the rows whitened by it, and each subject's effects. It needs only numpy and scipy.
"""
