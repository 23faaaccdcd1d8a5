"""The one place that knows what users hold their data in.

In: arrays, lists, data frames, xarray and scikit-fda objects. Out: the internal form of
`_curves.forms`, where every value stands at its sampling point.
"""
