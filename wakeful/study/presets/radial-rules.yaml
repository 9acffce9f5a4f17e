# Coufal: radial implicative rules, mined by GUHA from 1-30 Hz spectra.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  spectrum: {kind: welch_spectrum, per: area}

alarm:
  states: [drowsy, asleep, microsleep]   # the states that call for one

experiments:
  radial_rules:
    features: spectrum
    model: {kind: radial_rules, max_rules: 12}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  paper_ties:              # the paper breaks ties by the plain sum
    features: spectrum
    model: {kind: radial_rules, max_rules: 12, ties: sum}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  pure_radial:             # the paper's comparison, without S- and Z-shaped sets
    features: spectrum
    model: {kind: radial_rules, max_rules: 12, s_shaped: false}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  linear_svm:
    features: spectrum
    model: linear_svm
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
