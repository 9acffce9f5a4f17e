# Readable rules against strong black boxes, which are tuned by nested grouped validation.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  portable: {kind: portable}
  covariance: {kind: covariance}

alarm:
  states: [drowsy, asleep, microsleep]   # the states that call for one

experiments:
  tuned_rules: {features: portable, model: tuned_rules, protocol: {kind: leave_one_subject_out, grouped_above: 60}, learning_curve: true}
  fuzzy_rules: {features: portable, model: {kind: fuzzy_rules, sets: tuned}, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  logistic: {features: portable, model: logistic, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  gradient_boosting: {features: portable, model: gradient_boosting, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
  tangent_space: {features: covariance, model: tangent_space, protocol: {kind: leave_one_subject_out, grouped_above: 60}}
