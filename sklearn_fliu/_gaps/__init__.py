"""The scores of curves that may have gaps, or lie on another grid.

A gap is filled from the other curves where they can help, and else from its own curve.
"""
