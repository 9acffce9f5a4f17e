# Al-Ani and Mesbah: fuzzy rules by differential evolution, on the two best regions.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  bands: {kind: band_energy}

experiments:
  fuzzy_rules:
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: {kind: fuzzy_rules, n_runs: 15}
    protocol: leave_one_subject_out
  linear_svm:
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: linear_svm
    protocol: leave_one_subject_out
  fuzzy_rules_blocks:      # the paper's protocol: the same people on both sides
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: {kind: fuzzy_rules, n_runs: 15}
    protocol: purged_blocks
