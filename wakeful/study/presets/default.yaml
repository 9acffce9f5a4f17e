labels:
  states: auto             # or a list, from most to least alert
  map: {}                  # label -> state, such as {W: alert, N1: drowsy, REM: null}

signal:
  channels: auto           # or a list, such as [Fz, Cz, O1]
  highpass_hz: 0.5
  notch_hz: [50, 60]
  reference: as_recorded   # or average, or a list of channels
  resample_hz: auto

windows:
  length_s: 5
  step_s: 2

features:
  bands: {kind: band_energy}
  portable: {kind: portable}   # also uses any EOG and ECG

alarm:
  states: [drowsy, asleep, microsleep]   # the states that call for one

experiments:
  tuned_rules:             # the first experiment supplies the champion
    features: portable
    model: {kind: tuned_rules, max_conditions: auto}   # a scorecard
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
    calibration: none      # or baseline: each person's first 60 s, never scored
  fuzzy_rules:             # rules that each hold when read alone
    features: portable
    model: {kind: fuzzy_rules, sets: tuned, max_conditions: auto, n_runs: 10, population: 30}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
    calibration: none
  linear_svm:
    features: bands
    model: {kind: linear_svm}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
    calibration: none
