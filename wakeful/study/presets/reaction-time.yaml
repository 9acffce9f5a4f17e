# Lin: reaction time from the occipital component's spectrum. The codes are those of Cao et al. 2019.
trials:
  stimulus: [251, 252, deviation_onset_left, deviation_onset_right]
  response: [253, response_onset]
  states: true             # also label trials alert or drowsy, for classifiers

signal:
  notch_hz: [50, 60]
  resample_hz: 250

windows:
  length_s: 1              # before each stimulus

features:
  occipital: {kind: occipital_spectrum}

alarm:
  states: [drowsy]   # the states that call for one

experiments:               # protocol: within_subject gives ten folds in each person
  sonfin: {features: occipital, model: sonfin, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  svr: {features: occipital, model: svr, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  mlp: {features: occipital, model: mlp, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  rbf_network: {features: occipital, model: rbf_network, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  mean: {features: occipital, model: mean, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
