"""General numerical tools: decompositions, a cache, and control of BLAS threads.

Nothing here knows of curves or of the estimator. It imports numpy, scipy and threadpoolctl.
"""
