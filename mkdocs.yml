site_name: pyomo_cedo
theme: readthedocs
strict: true
exclude_docs: |
  *.py
  __pycache__
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Using it:
      - examples.md
      - modelling.md
      - solving.md
      - log.md
      - ipopt.md
      - black-boxes.md
      - parallel.md
      - studies.md
      - ampl.md
  - Reference:
      - options.md
      - api.md
  - Algorithms:
      - algorithms/cedo.md
      - algorithms/mde.md
      - algorithms/diversity_de.md
      - algorithms/comde.md
      - algorithms/ves.md
      - algorithms/es.md
      - algorithms/ga.md
  - Evidence:
      - benchmarks.md
      - reproduction.md
      - reproduction-tables.md
  - architecture.md
