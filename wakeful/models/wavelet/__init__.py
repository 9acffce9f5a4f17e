"""The classifiers of the two wavelet papers, and spectral regression. It may import `_utils`."""
