# Al-Ani and Mesbah: fuzzy rules by differential evolution, on the two best regions.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 5, step_s: 2}

features:
  bands: {kind: band_energy}

alarm:
  states: [drowsy, asleep, microsleep]   # the states that call for one

experiments:
  fuzzy_rules:
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: {kind: fuzzy_rules, n_runs: 15}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  linear_svm:
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: linear_svm
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  svm_stable_regions:      # a steadier choice of regions than the paper's
    features: bands
    selection: {kind: regions, n_regions: 2, method: stable}
    model: linear_svm
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  fuzzy_rules_blocks:      # the paper's protocol: the same people on both sides
    features: bands
    selection: {kind: regions, n_regions: 2}
    model: {kind: fuzzy_rules, n_runs: 15}
    protocol: purged_blocks
