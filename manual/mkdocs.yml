# Zensical's configuration, which `python -m manual` completes.
site_name: mdd_jax
use_directory_urls: false

theme:
  font: false # nothing is fetched from elsewhere
  features: [navigation.sections, search.highlight, content.code.copy]

extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  search: {}
  mkdocstrings:
    handlers:
      python:
        options:
          heading_level: 3
          members: []
          show_root_heading: true
          show_root_full_path: false
          show_source: false
          show_bases: false
          show_if_no_docstring: true
          separate_signature: true
          docstring_section_style: list
          docstring_options:
            returns_multiple_items: false
            returns_named_value: false
            warn_missing_types: false
            warn_unknown_params: false

nav:
  - Start:
      - index.md
      - tutorial.md
      - usage.md
      - upgrading.md
  - Findings:
      - published.md
      - results.md
  - Your study:
      - your-own-data.md
      - cleaning.md
      - audit.md
      - your-own-study.md
      - contrasts.md
      - cohorts.md
      - other-sites.md
      - explanations.md
      - statistics.md
  - Methods:
      - methods/pdc_cnn3d.md
      - methods/multilayer_cnn.md
      - methods/attention_cnn.md
      - methods/asymmetry_cnn.md
      - methods/region_features.md
      - methods/topomap_mobilenet.md
      - methods/band_covariance.md
      - methods/biomarkers.md
      - methods/relative_power.md
      - methods/baselines.md
  - Your code:
      - your-own-method.md
      - your-own-objective.md
      - other-models.md
      - ablations.md
      - kernels.md
      - connectivity.md
      - BUILD_NOTES.md
  - Speed:
      - performance.md
      - accelerators.md
      - cloud.md
  - Reference:
      - reference/python.md
      - reference/kernels.md
      - reference/networks.md
      - reference/flags.md
      - reference/settings.md
      - reference/reading.md
      - reference/outputs.md
