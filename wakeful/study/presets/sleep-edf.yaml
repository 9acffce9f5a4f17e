# Sleep-EDF: wake, stage 1 and deeper sleep, in the hypnogram's 30 s epochs.
labels:
  states: [alert, drowsy, asleep]
  map:
    Sleep stage W: alert
    Sleep stage 1: drowsy
    Sleep stage 2: asleep
    Sleep stage 3: asleep
    Sleep stage 4: asleep
    Sleep stage R: null
    Sleep stage ?: null
    Movement time: null
  trim_first_state_min: 30

windows: {length_s: 30, step_s: 30}

features:
  bands: {kind: band_energy}
  with_ratios: {kind: band_energy, ratios: true}

alarm:
  states: [drowsy, asleep]   # the states that call for one

experiments:
  tuned_rules: {features: bands, model: tuned_rules, context_s: [150], protocol: grouped_kfold}
  fuzzy_rules:
    features: with_ratios
    model: {kind: fuzzy_rules, sets: tuned}
    context_s: [150]
    protocol: grouped_kfold
  linear_svm: {features: bands, model: linear_svm, context_s: [150], protocol: grouped_kfold}
