"""Choosing λ, α, d and the strength of each curve.

In: the reduced problem, the layout of its columns and the user's settings. Out: the chosen
parameters, and how the choice went.

It may import `_scores` and the layers below, but no pandas, scikit-learn or scikit-fda.
"""
