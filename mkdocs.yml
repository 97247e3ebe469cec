site_name: vpp-bidding
site_description: Day-ahead electricity market bids for a virtual power plant
site_dir: out/docs
strict: true
# So that the site opens from its folder, without a server or the internet.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [site.css]

nav:
  - Start: index.md
  - tutorial.md
  - How-to guides:
      - how-to/downloads.md
      - how-to/histories.md
      - how-to/scores.md
      - how-to/trading-day.md
      - how-to/trading.md
      - how-to/contracts.md
      - how-to/blocks.md
      - how-to/reserves.md
      - how-to/operation.md
      - how-to/backtest.md
      - how-to/sweeps.md
      - how-to/sizing.md
      - how-to/solvers.md
      - how-to/cluster.md
      - how-to/extend.md
      - how-to/pyomo.md
  - Reference:
      - reference/case.md
      - reference/plants.md
      - reference/heat.md
      - reference/sites.md
      - reference/sizing.md
      - reference/data.md
      - reference/commands.md
      - reference/outputs.md
      - Python:
          - Overview: reference/python.md
          # The hook makes each of these from the docstrings of the module that it is named after.
          - reference/python/vpp.md
          - reference/python/vpp.modelling.md
          - reference/python/scenarios.md
          - reference/python/bidding.md
      - reference/glossary.md
  - Explanation:
      - explanation/model.md
      - explanation/scenarios.md
      - explanation/speed.md
      - explanation/results.md
      - explanation/publications.md
      - explanation/architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [tools/docs_site.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as GitHub's.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: [__all__, source]
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            summary: { functions: true }
