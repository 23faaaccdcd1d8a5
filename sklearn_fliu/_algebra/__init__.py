"""The linear algebra of the estimator.

In: a matrix of scores, targets, weights and a roughness matrix. Out: their summary, the
reduced problem, and the estimate with its error at given λ, α and d.

It imports numpy, scipy and threadpoolctl, and nothing else of this package.
"""
