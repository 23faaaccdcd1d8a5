"""The one place that knows scikit-learn's wrappers. Anything else is a black box.

`parts` takes a model apart, `branches` follows curves through its steps, and `gaps` brings
the uncertainty of what a transformer filled to the estimator.
"""
