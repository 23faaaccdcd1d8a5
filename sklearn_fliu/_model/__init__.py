"""What the public estimators share: their base classes, and their fitted state.

In: the arguments of `fit` and `predict`. Out: fitted attributes, a plain `_state`, and the
numerical objects rebuilt from it.
"""
