site_name: causal-pmar
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false  # nothing is loaded from elsewhere
  features: [navigation.sections, content.code.copy, search.highlight]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_hooks.py:Docstrings]
            docstring_style: null
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_attribute_values: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - tutorial.md
  - Guides:
      - guides/survey.md
      - guides/trial.md
      - guides/two-phase.md
      - guides/diagnostic-test.md
      - guides/credit-model.md
      - guides/planning.md
  - Reference:
      - reference/concepts.md
      - reference/commands.md
      - reference/graph-format.md
      - reference/tables.md
      - reference/estimates.md
      - reference/estimators.md
      - reference/diagnostics.md
      - reference/saved-models.md
      - reference/planning.md
      - reference/simulation.md
      - reference/editor.md
      - reference/stored-formats.md
      - reference/api.md
      - reference/architecture.md
  - evidence.md
