site_name: spicetherm
site_dir: build/site
use_directory_urls: false  # so that the links also work when the pages are opened as files
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/site_hooks.py

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Recipes: recipes.md
  - Models from measurements:
      - fitting.md
      - data-sheets.md
      - logged-power.md
      - cross-heating.md
      - input-files.md
      - models.md
      - structure.md
  - Designs:
      - design-file.md
      - runaway.md
      - tolerances.md
      - parts.md
      - converters.md
      - pulses.md
      - life.md
      - co-simulation.md
      - heat-sinks.md
      - boards.md
  - Scripting:
      - python.md
      - API reference: reference.md
      - diagnostics.md
  - Background:
      - validation.md
      - performance.md
      - architecture.md

validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from the network
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            extensions: [docs/site_hooks.py:DoctestExamples]
            filters: ["!^_"]
            heading_level: 2
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
