# Bameshki: db2 sub-band statistics and a small perceptron.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  wavelets: {kind: wavelet_statistics}

alarm:
  states: [drowsy, asleep, microsleep]   # the states that call for one

experiments:
  wavelet_network:
    features: wavelets
    model: {kind: perceptron, hidden_units: 32}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  linear_svm:
    features: wavelets
    model: linear_svm
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
