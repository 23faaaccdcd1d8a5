"""Bases, and the map from a curve's values to its scores ∫ X φₖ.

In: curves in their internal form. Out: a basis that suits them, and feature names that
say which column is which.
"""
