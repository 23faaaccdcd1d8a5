"""What the public estimators share: validating, calling the numerics, storing.

In: the arguments of `fit` and `predict`. Out: fitted attributes, a plain `_state`, and the
numerical objects rebuilt from it.

It may import `_reading`, `_tuning` and the layers below.
"""
