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
  portable: {kind: portable}   # also uses any EOG and ECG, which its models then need

experiments:
  tuned_rules:             # the first experiment supplies the champion
    features: portable
    model: {kind: tuned_rules, max_conditions: 16}
    protocol: leave_one_subject_out
    calibration: none      # or baseline: each person's first 60 s, never scored
  fuzzy_rules:
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: {kind: fuzzy_rules, n_runs: 15}
    protocol: leave_one_subject_out
    calibration: none
  linear_svm:
    features: bands
    model: {kind: linear_svm}
    protocol: leave_one_subject_out
    calibration: none
