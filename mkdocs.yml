site_name: jaxprice
site_dir: build/docs
# Links name their files, so the site can be opened from disk.
use_directory_urls: false
exclude_docs: |
  /_hooks/
  /conftest.py
  __pycache__/
watch: [README.md, jaxprice]

nav:
  - Home: index.md
  - tutorial.md
  - Guides:
      - methods.md
      - Contracts: [american.md, bermudan.md, asian.md, average-strike.md]
      - Market data: [dividends.md, curves.md, implied-vol.md, surface.md]
      - Price histories: [history.md, backtest.md]
      - Your own files: [command-line.md, books.md, chains.md]
      - Training and scale: [training.md, cache.md, gpu.md, machines.md]
  - Reference:
      - conventions.md
      - files.md
      - performance.md
      - paper.md
      - API:
          - Overview: reference/index.md
          - jaxprice: reference/jaxprice.md
          - jaxprice.tables: reference/tables.md
          - jaxprice.plots: reference/plots.md
  - Project:
      - notebooks/index.md
      - data/index.md
      - development.md
      - extending.md
      - changelog.md
      - licence.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra:
  generator: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # As on GitHub, an anchor keeps its Greek letters.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

hooks:
  - docs/_hooks/outside_pages.py
  - docs/_hooks/reference_checks.py

# There is no search: on a page opened from disk, it needs a script from the web.
plugins:
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_hooks/public_api.py]
            allow_inspection: false
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            members_order: source
            group_by_category: false
            line_length: 80
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_docstring_attributes: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_members_full_path: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
