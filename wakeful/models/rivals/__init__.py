"""Black-box classifiers and regressors to compare rules with. It may import `_utils`."""
