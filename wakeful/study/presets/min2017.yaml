# Min et al. 2017: twelve drivers, each recorded in a normal state and in fatigue.
labels: {states: [normal, fatigue]}

alarm: {states: [fatigue]}

windows: {length_s: 5, step_s: 2}

features: {bands: band_energy, portable: portable}

experiments:               # the first supplies the champion
  tuned_rules: {features: portable, model: {kind: tuned_rules, max_conditions: auto}}
  fuzzy_rules: {features: portable, model: {kind: fuzzy_rules, sets: tuned, max_conditions: auto}}
  linear_svm: {features: bands, model: linear_svm}
