# Khushaba et al.: wavelet packets chosen by fuzzy mutual information, then spectral regression.
labels:
  states: auto             # or a list, from most to least alert
  map: {}

windows: {length_s: 10, step_s: 2}

features:
  packets: {kind: wavelet_packets, signals: [eeg, eog, ecg]}

alarm:
  states: [drowsy, asleep, microsleep]   # the states that call for one

experiments:
  wavelet_packets:
    features: packets
    selection: {kind: packet_basis, criterion: fuzzy_mi}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  packets_kernel:          # the paper's KSR
    features: packets
    selection: {kind: packet_basis, criterion: fuzzy_mi}
    model: {kind: spectral_regression, kernel: rbf, classifier: lda}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  packets_histogram_mi:    # the paper's three rival criteria
    features: packets
    selection: {kind: packet_basis, criterion: histogram_mi}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  packets_davies_bouldin:
    features: packets
    selection: {kind: packet_basis, criterion: davies_bouldin}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  packets_shannon:
    features: packets
    selection: {kind: packet_basis, criterion: shannon}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  packets_eeg_only:
    features: packets
    channels: [eeg]
    selection: {kind: packet_basis, criterion: fuzzy_mi}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: {kind: leave_one_subject_out, grouped_above: 60}
  packets_within_subject:
    features: packets
    selection: {kind: packet_basis, criterion: fuzzy_mi}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: {kind: within_subject, n_folds: 2}
  packets_leaking:         # the paper's protocol: overlapping windows on both sides
    features: packets
    selection: {kind: packet_basis, criterion: fuzzy_mi}
    model: {kind: spectral_regression, kernel: linear, classifier: lda}
    protocol: leaking_shuffled_halves
