# Drives with marks of drowsiness, such as button presses, in label files of `onset,event` rows.
labels:
  states: [alert, drowsy]
  around_events:
    names: []              # the events that are marks; by default all
    before_s: 10           # these seconds before a mark are drowsy
    state: drowsy
    far_s: 120             # time farther than this from every mark is alert
    far_state: alert

windows: {length_s: 5, step_s: 2}

# Only for a damaged signal, such as one that is clipped throughout:
# quality: {reject: [not_finite], repair: false}

features:
  spectrum: {kind: portable, measures: [relative_power, ratios]}

alarm:
  states: [drowsy]         # the states that call for one
  false_alarms_per_hour: 2
  raise_after_s: 0
  clear_after_s: 10

experiments:
  tuned_rules:             # a scorecard; the first experiment supplies the champion
    features: spectrum
    model: {kind: tuned_rules, max_conditions: 12}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
    calibration: running   # against each driver's own past
    context_s: [10, 60]
  fuzzy_rules:             # rules that each hold when read alone
    features: spectrum
    model: {kind: fuzzy_rules, sets: tuned, max_conditions: 8, n_runs: 10, population: 30}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
    calibration: running
    context_s: [10, 60]
  logistic:                # a black box
    features: spectrum
    model: {kind: logistic, C: 0.1}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
    calibration: running
    context_s: [10, 60]
