"""Choosing R, λ, α, d and the strength of each curve.

In: the reduced problem, the layout of its columns and the user's settings. Out: the chosen
parameters, and how the choice went. It imports no pandas or scikit-learn.
"""
