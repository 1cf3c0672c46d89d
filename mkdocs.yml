site_name: pyaf
site_description: Population attributable fractions for epidemiology
use_directory_urls: false
theme:
  name: material
  font: false  # the reader's own fonts, since the site loads nothing from the network
  palette:
    primary: blue grey
    accent: deep orange
  icon:
    logo: material/chart-pie
  features:
    - navigation.tabs
    - navigation.tabs.sticky
    - navigation.sections
    - navigation.prune
    - navigation.footer
    - content.code.copy
    - search.highlight
extra:
  generator: false
extra_css:
  - assets/manual.css
markdown_extensions:
  - admonition
  - attr_list
  - def_list
  - md_in_html
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [manual/docstrings.py]
            docstring_style: numpy
            docstring_options:
              warnings: false  # tests/test_public.py checks the docstrings
            docstring_section_style: list
            heading_level: 1
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_signature_annotations: false
            show_overloads: false
            show_source: false
            show_bases: false
            show_labels: false
            inherited_members: true
            members_order: alphabetical
            filters: ["!^_"]
            line_length: 88
hooks:
  - manual/mathematics.py
  - manual/offline.py
  - manual/reference.py
  - manual/bibliography.py
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-analysis.md
      - tutorials/cohort.md
      - tutorials/survey.md
      - tutorials/case-control.md
      - tutorials/national-burden.md
      - tutorials/audit.md
  - How-to:
      - how-to/index.md
      - Get started:
          - how-to/install.md
          - Data files: how-to/data-files.md
          - Problems with a file: how-to/file-problems.md
          - Dates: how-to/dates.md
          - Scenarios: how-to/scenarios.md
          - Saving results: how-to/saving-results.md
      - A cohort with follow-up:
          - The Cox method: how-to/cox.md
          - Age as the time scale: how-to/age-scale.md
          - Proportional hazards: how-to/proportional-hazards.md
          - Kaplan-Meier curves: how-to/kaplan-meier.md
          - Weighting: how-to/weighting.md
          - Ratios that fade or grow: how-to/transformation-models.md
          - Piecewise hazards: how-to/piecewise.md
          - Competing events: how-to/competing-risks.md
          - Fine and Gray's model: how-to/fine-gray.md
          - Prevalence of a disease: how-to/prevalence.md
          - Shared frailty: how-to/frailty.md
      - Other kinds of study:
          - Yes-or-no outcomes: how-to/binary-outcomes.md
          - Rates and person-time: how-to/person-time.md
          - Case-control: how-to/case-control.md
          - Nested case-control: how-to/nested-case-control.md
          - Drawing controls: how-to/risk-set-sampling.md
          - Case-cohort: how-to/case-cohort.md
          - Cases only: how-to/case-only-designs.md
      - Sampling and missing values:
          - Surveys: how-to/surveys.md
          - Replicate weights: how-to/replicate-weights.md
          - Clusters: how-to/clusters.md
          - Another population: how-to/target-population.md
          - Multiple imputation: how-to/imputation.md
          - The bootstrap: how-to/bootstrap.md
      - Published figures:
          - A 2 × 2 table: how-to/tables.md
          - A published relative risk: how-to/published-summaries.md
          - A country's burden: how-to/burden.md
          - The burden's tables: how-to/burden-inputs.md
          - Doses and curves: how-to/burden-doses.md
          - Policies and lags: how-to/burden-scenarios.md
          - Combining factors: how-to/burden-factors.md
          - The burden's interval: how-to/burden-intervals.md
          - Your own study or survey: how-to/burden-own-data.md
      - More questions for one model:
          - Fit once, ask many: how-to/studies.md
          - A model already fitted: how-to/fitted-models.md
          - Hazard ratios and tests: how-to/ratios.md
          - Subgroups: how-to/subgroups.md
          - Differences of fractions: how-to/contrasts.md
          - Continuous exposures: how-to/continuous-exposures.md
          - Shares of several factors: how-to/factors.md
          - Mediators: how-to/pathways.md
          - Causal graphs: how-to/causal-graphs.md
      - Exposures that change:
          - Prescriptions: how-to/exposure-histories.md
          - Weighing past doses: how-to/cumulative-exposure.md
          - A changed history: how-to/history-scenarios.md
          - An event during follow-up: how-to/intermediate-events.md
          - Hospital infections: how-to/hospital-infections.md
          - That event's hazard ratio: how-to/intermediate-ratios.md
          - Matching at exposure: how-to/matched-pairs.md
          - Confounders that change: how-to/time-varying-confounding.md
      - Bias and uncertainty:
          - Unmeasured confounding: how-to/bias-analysis.md
          - Misclassified exposure: how-to/misclassification.md
          - Instrumental variables: how-to/instruments.md
          - Model averaging: how-to/model-averaging.md
          - Planning by simulation: how-to/simulation.md
          - Long runs: how-to/long-runs.md
      - Write the paper:
          - The results table: how-to/results-table.md
          - The baseline table: how-to/baseline-table.md
          - Plans, without Python: how-to/plans.md
          - Plans to copy: how-to/plan-examples.md
          - What a plan can hold: how-to/plan-keys.md
          - Checking a run: how-to/plan-check.md
      - Come from other software:
          - how-to/from-r.md
          - how-to/from-af.md
          - how-to/from-graphpaf.md
          - how-to/from-graphpaf-graphs.md
          - how-to/from-stdreg.md
          - how-to/from-attribrisk.md
          - how-to/r-fits.md
          - how-to/from-stata.md
          - From SAS's PAF_M, PAF_D: how-to/from-sas.md
          - From SAS's %par: how-to/from-sas-par.md
      - Review an analysis:
          - how-to/audit.md
          - how-to/audit-scope.md
          - how-to/audit-comparisons.md
          - how-to/audit-translate.md
          - how-to/audit-printed.md
          - how-to/audit-cross-check.md
  - Explanation:
      - explanation/measures.md
      - explanation/adding-up.md
      - explanation/assumptions.md
      - explanation/choosing.md
      - explanation/mistakes.md
      - explanation/hazard-fractions.md
      - explanation/intervals.md
      - explanation/glossary.md
      - The mathematics:
          - explanation/methods/weighting.md
          - explanation/methods/competing-risks.md
  - Reference:
      - reference/reference.md
      - reference/keywords.md
      - reference/commands.md
      - reference/formulas.md
      - reference/findings.md
      - reference/combinations.md
      - reference/upgrading.md
      - reference/bibliography.md
      - reference/defects.md
      - Defects by package: reference/defects/
      - Each function and class: reference/functions/
  - Evidence:
      - evidence/validation.md
      - evidence/agreement.md
      - evidence/coverage.md
      - evidence/whole-studies.md
      - evidence/benchmarks.md
      - Published simulations:
          - Cohort estimators: evidence/reproduction.md
          - Nested case-control studies: evidence/reproduction-nested.md
          - Exposures that start during follow-up: evidence/reproduction-intermediate.md
  - Development:
      - development/contributing.md
      - development/writing-a-method.md
      - development/manual.md
      - development/linear-time.md
      - development/speed.md
