"""The paper's estimator, its criteria and its search. Numbers are the paper's.

In: a matrix of scores, targets, weights and a roughness matrix. Out: the estimate and its
risk. Read it in this order: `moments`, `penalties`, `problem`, `spectrum`, `estimate`,
`gcv`, `press`, `search`, `risk`, `constraints`.
"""
