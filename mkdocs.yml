site_name: wptmec
site_description: Simulate, plan and audit wireless-powered mobile edge computing
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open as files
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__/
extra_css: [site/style.css]
watch: [README.md, wptmec, scenarios, policies, simulator]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the pages load nothing from the network
  features: [navigation.sections, navigation.footer, content.code.copy]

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
            preload_modules: [simulator, policies, scenarios]
            extensions: [docs/site/docstrings.py]
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Home: index.md
      - Tutorial: tutorial.md
  - Model:
      - The model: model.md
      - Hardware limits: limits.md
      - The wider model: wider-model.md
      - Non-convex models: non-convex.md
  - Input:
      - Scenarios: scenarios.md
      - Traces: traces.md
  - Policies:
      - Your own policy: policies.md
      - Online policies: online.md
      - Reinforcement learning: gym.md
      - The audit: audit.md
  - Results:
      - Sweeps: sweeps.md
      - Pictures and reports: pictures.md
      - Output files: files.md
      - The paper's claims: paper.md
  - Python:
      - Overview: python.md
      - API reference: api/wptmec.md
      - API of the submodules: api/submodules.md
  - Project:
      - The solvers: solver.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Upgrading: upgrading.md
