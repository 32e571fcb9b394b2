site_name: mskernel
site_description: Event-driven mixed-signal simulation in Python
use_directory_urls: false  # so that the pages open straight from the folder
hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
not_in_nav: |
  /blocks/*
  /source/**
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  icon:
    logo: material/sine-wave
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [griffe_sphinx]  # reads `#:` comments
            docstring_section_style: list
            line_length: 88
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Home: index.md
  - Start:
      - tutorial.md
      - from-spice.md
      - from-verilog-ams.md
      - from-cocotb.md
      - testbenches.md
      - limits.md
  - Simulate:
      - analyses.md
      - waveforms.md
      - results.md
      - synchronisation.md
      - convergence.md
  - Model:
      - blocks.md
      - models.md
      - clocked.md
      - sigma-delta.md
      - ibis-channel.md
  - Verify:
      - pytest.md
      - checks.md
      - spectrum.md
      - sweeps.md
      - views.md
  - Files:
      - SPICE: [spice.md, spice-dialect.md, spice-scripts.md, spice-devices.md, xspice.md, spice-logic.md, bsim3.md, bsim4.md, spice-agreement.md]
      - Foundries: [pdk.md, pdk-agreement.md]
      - veriloga.md
      - verilog.md
      - IBIS: [ibis.md, ibis-model.md]
      - par.md
      - input-files.md
      - hdl-export.md
  - Reference:
      - API: [api.md]  # docs/site_hooks.py adds a page for each module
      - performance.md
      - architecture.md
