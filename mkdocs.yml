site_name: Wakeful
use_directory_urls: false  # so that the pages open straight from the disk
theme:
  name: readthedocs
  highlightjs: false       # it would be loaded from another host
  titles_only: true
extra_css: [style.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn
plugins:
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
