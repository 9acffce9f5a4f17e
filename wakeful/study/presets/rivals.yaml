# Readable rules against strong black boxes, which are tuned by nested grouped validation.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  portable: {kind: portable}
  covariance: {kind: covariance}

experiments:
  tuned_rules: {features: portable, model: tuned_rules, calibration: none, learning_curve: true}
  logistic: {features: portable, model: logistic, calibration: none}
  gradient_boosting: {features: portable, model: gradient_boosting, calibration: none}
  tangent_space: {features: covariance, model: tangent_space, calibration: none}
