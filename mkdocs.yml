site_name: pyaf
site_description: Attributable fractions for epidemiology
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Start:
      - first-analysis.md
      - choosing.md
      - plans.md
      - data-files.md
      - formulas.md
      - findings.md
  - Methods and assumptions:
      - cox.md
      - kaplan-meier.md
      - piecewise.md
      - weighting.md
      - transformation-models.md
      - competing-risks.md
      - binary-outcomes.md
      - frailty-and-instruments.md
      - tables.md
      - burden.md
  - Questions and designs:
      - studies.md
      - results-table.md
      - measures.md
      - factors.md
      - pathways.md
      - designs.md
      - case-only-designs.md
      - bias-analysis.md
      - combinations.md
  - Exposures that change:
      - exposure-histories.md
      - nested-case-control.md
      - intermediate-events.md
      - time-varying-confounding.md
      - model-averaging.md
  - From other software:
      - from-r.md
      - defects.md
      - audit.md
      - from-sas.md
  - Evidence:
      - validation.md
      - benchmarks.md
      - simulation.md
      - reproduction.md
      - reproduction-nested.md
      - reproduction-intermediate.md
  - Development:
      - reference.md
      - writing-a-method.md
      - linear-time.md
      - upgrading.md
      - contributing.md
