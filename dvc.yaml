# The pipeline. Settings belong in params.yaml; `wakeful run` or `dvc repro` runs what is stale.
stages:
  link:
    desc: Link to the installed Wakeful, so that DVC sees an upgrade.
    cmd: wakeful stage link
    outs:
      - .wakeful/linked:
          cache: false
  plan:
    desc: Check params.yaml, and give each later stage its own slice of the settings and the code.
    cmd: wakeful stage plan
    deps:
      - .wakeful/linked
      - .wakeful/product
    params:
      - params.yaml:
    outs:
      - results/plan:
          cache: false
  features:
    desc: Windows, labels, quality and features, for new or changed recordings.
    cmd: wakeful stage features
    deps:
      - data/raw
      - results/plan/features.json
    outs:
      - data/features:
          persist: true
  train:
    foreach: ${experiments}
    do:
      desc: Score one experiment on held-out data, then fit it on everything.
      cmd: wakeful stage train ${key}
      deps:
        - data/features/cohort
        - data/features/sets/${item.features}
        - results/plan/experiments/${key}.json
      outs:
        - results/experiments/${key}
  summary:
    desc: Metrics, rules, plots and the report, over all experiments.
    cmd: wakeful stage summary
    deps:
      - data/features
      - results/experiments
      - results/plan/summary.json
    outs:
      - results/environment.json:
          cache: false
      - results/figures
      - results/plots
      - results/report.html
      - results/rules.txt:
          cache: false
    metrics:
      - results/metrics.json:
          cache: false
plots:
  - results/plots/subjects.csv:
      template: bar_horizontal
      x: score
      y: subject
      title: Held-out score by subject
  - results/figures
