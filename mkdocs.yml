site_name: Wakeful
use_directory_urls: false  # so that the pages open straight from the disk
theme:
  name: readthedocs
  highlightjs: false       # it would be loaded from another host
  titles_only: true
extra_css: [style.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn
plugins:
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
nav:
  - index.md
  - tutorial.md
  - How to:
      - how-to/catch-drowsy-episodes.md
      - how-to/import-labels.md
      - how-to/use-a-headband.md
      - how-to/score-a-recording.md
      - how-to/monitor-a-stream.md
      - how-to/install-on-a-laptop.md
      - how-to/compare-models.md
      - how-to/compare-your-own-model.md
      - how-to/retrain-nightly.md
      - how-to/work-as-a-team.md
      - how-to/run-on-a-server.md
      - how-to/audit-a-result.md
      - how-to/withdraw-a-participant.md
      - how-to/report-in-a-paper.md
  - Explanations:
      - explanation/reading-a-rule.md
      - explanation/scores.md
      - explanation/when-not-to-trust.md
      - explanation/electrodes.md
      - explanation/labels.md
      - explanation/signal.md
      - explanation/calibration.md
      - explanation/alarms.md
      - explanation/runs.md
      - explanation/promotion.md
      - explanation/large-cohorts.md
      - results.md
  - Methods:
      - methods/fuzzy-rules.md
      - methods/tuned-rules.md
      - methods/radial-rules.md
      - methods/wavelet-network.md
      - methods/wavelet-packets.md
      - methods/reaction-time.md
      - methods/rivals.md
  - Reference:
      - reference/commands.md
      - reference/params.md
      - reference/presets.md
      - reference/python.md
      - reference/formats.md
      - reference/features.md
      - reference/predictions.md
      - reference/streams.md
      - reference/scores.md
      - reference/report.md
      - reference/files.md
      - reference/benchmarks.md
      - glossary.md
      - architecture.md
