"""Curves in their internal form, and the principal components of a few of them."""
