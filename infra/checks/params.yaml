# The least work that passes through every service. Each new model is promoted.
name: study
features:
  bands: {kind: band_energy}
experiments:
  linear_svm: {features: bands, model: linear_svm}
promotion: {min_gain: -1, max_loss: 1}
operations:
  settle_s: 1
