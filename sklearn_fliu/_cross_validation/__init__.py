"""Cross-validation that keeps a sample's replicates together, and its report.

In: any regressor or classifier, and data. Out: held-out predictions and scores.
"""
