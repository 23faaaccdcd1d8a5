"""From the arguments of `fit` and `predict` to arrays.

`containers` knows what users hold their data in. `reading` turns X into scores, and holds
new data to the training data. `training` joins those scores to y, the weights and the
groups, and `summaries` is what a fitted model keeps of them.
"""
