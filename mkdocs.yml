site_name: rsqp
site_description: Smooth constrained optimisation by the robust SQP method of Burke and Han
site_dir: build/site
use_directory_urls: false  # so that the site also opens from the disk

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - Jobs:
      - from-slsqp.md
      - fitting.md
      - simulations.md
      - large.md
      - composing.md
  - Using rsqp:
      - outcomes.md
      - units-and-noise.md
      - packages.md
      - ampl.md
      - modelling.md
      - sensitivity.md
      - starts-and-plots.md
  - Changing the method:
      - own-parts.md
      - checking.md
      - method.md
      - errata.md
  - Reference:
      - api.md
      - reference/rsqp.md
      - reference/objectives.md
      - reference/norms.md
      - reference/subproblems.md
      - reference/penalty.md
      - reference/linesearch.md
      - reference/hessians.md
      - reference/radius.md
      - reference/stopping.md
      - reference/examiners.md
      - reference/scaling.md
      - reference/recoveries.md
      - reference/presets.md
      - reference/model.md
      - reference/testing.md
      - reference/sensitivities.md
      - reference/tools.md
      - reference/interfaces.md
  - The project:
      - benchmarks.md
      - contributing.md
      - kernels.md

# With --strict, a page that is missing from nav or a link that leads nowhere fails the build.
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/site_links.py]
exclude_docs: |
  *.py
  __pycache__/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            filters: ["!^_", "^__call__$"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
