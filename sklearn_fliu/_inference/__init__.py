"""The public functions that question a fitted model.

In: an estimator, or a pipeline or search around one. Out: tables of bands, effects,
diagnostics and weights.

It may import the estimators and every layer below them, but not `plotting`.
"""
