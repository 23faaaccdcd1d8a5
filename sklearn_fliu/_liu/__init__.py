"""The paper's estimator, at given λ, α and d.

In: a matrix of scores, targets, weights and a roughness matrix. Out: their summary, the
reduced problem, and the estimate with its risk and its error. Read it in this order:
`moments`, `penalties`, `problem`, `spectrum`, `estimate`, `risk`, `posterior`.
"""
