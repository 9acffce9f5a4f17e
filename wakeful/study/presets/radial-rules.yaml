# Coufal: radial implicative rules, mined by GUHA from 1-30 Hz spectra.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  spectrum: {kind: welch_spectrum, per: area}

experiments:
  radial_rules:
    features: spectrum
    model: {kind: radial_rules, max_rules: 12}
    protocol: leave_one_subject_out
  paper_ties:              # the paper breaks ties by the plain sum
    features: spectrum
    model: {kind: radial_rules, max_rules: 12, ties: sum}
    protocol: leave_one_subject_out
  pure_radial:             # the paper's comparison, without S- and Z-shaped sets
    features: spectrum
    model: {kind: radial_rules, max_rules: 12, s_shaped: false}
    protocol: leave_one_subject_out
  linear_svm:
    features: spectrum
    model: linear_svm
    protocol: leave_one_subject_out
