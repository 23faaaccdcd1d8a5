"""Bases, and the scores ∫ X φₖ of curves on them.

In: curves in the internal form. Out: a basis that suits them, their scores, and feature
names that say which column is which.

It may import `_containers.curves` and the layers below, but no pandas, scikit-learn or
scikit-fda.
"""
