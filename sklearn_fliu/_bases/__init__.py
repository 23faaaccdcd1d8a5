"""Curves, bases, and the scores ∫ X φₖ of curves on them.

In: curves in the internal form of `curves`. Out: a basis that suits them, their scores, and
feature names that say which column is which. It imports no pandas or scikit-learn.
"""
