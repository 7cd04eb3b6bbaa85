title: Designing Experiments Toward Shrinkage
author: The shrinkdesign developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", book/slides.md]

# The site shows the stored outputs. `make book` executes a copy of the chapters first.
execute:
  execute_notebooks: "off"
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

# Set an address on GitHub, GitLab or Bitbucket here, or in BOOK_REPOSITORY, for launch buttons.
repository:
  url: ""
  branch: main
launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: https://mybinder.org

html:
  home_page_in_navbar: true

sphinx:
  local_extensions:
    tools.extension: .
  recursive_update: true
  config:
    # In full, to leave out Jupyter Book's Thebe, whose script fails on every page.
    extensions:
      - myst_nb
      - jupyter_book
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - tools.downloads  # the student notebooks and the slides
      - tools.extension  # the form of the pages
      - tools.publishing  # warnings as errors, and no launch buttons without a repository
    include_patterns: [book/*.md, notebooks/*.ipynb]
    language: en_GB
    smartquotes_action: qe  # two hyphens start an option, and are not a dash
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    default_role: code
    html_context: {default_mode: auto}
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [figures.js]
    html_theme_options:
      navbar_persistent: []  # the sidebar has the one search box
