# `mkdocs build` writes the manual to site/, and `mkdocs serve` shows it. They need the docs extra.
site_name: fstshap
site_description: Exact SHAP values for finite-state models
strict: true
use_directory_urls: false  # so that the pages also open straight from the disk

theme:
  name: material
  font: false  # the site asks the network for nothing
  features: [content.code.copy, navigation.footer, navigation.sections]
extra:
  generator: false

# The pages with no file in docs/ come from this hook.
hooks: [scripts/site_pages.py]
watch: [README.md, CONTRIBUTING.md, fstshap]

nav:
  - Home: index.md
  - Tutorials:
      - The paper, step by step: tutorials/construction.md
      - A network and its proxy: tutorials/proxy.md
      - A normaliser's bug: tutorials/normaliser.md
      - A recogniser's errors: tutorials/recogniser.md
  - Explaining:
      - Scores and values: choosing.md
      - Kinds of question: games.md
      - Backgrounds: backgrounds.md
      - Sums and total costs: sums.md
      - Transcripts: transcripts.md
      - Outputs: outputs.md
      - Whole archives: batches.md
  - Diagnosing:
      - A wrong output: diagnosis.md
      - Stages and toolkits: toolkits.md
      - Test suites: suites.md
      - Source and patches: sources.md
      - Comparing two runs: compare.md
  - Models:
      - FSTs: models.md
      - Toolkits and formats: formats.md
      - Language models: speech.md
      - Lattices and HMMs: lattices.md
      - CTC models: ctc.md
      - Trees: trees.md
      - Your own automaton: recipes.md
  - Reference:
      - Glossary: glossary.md
      - Promises and limits: reference.md
      - Python: python.md
      - Command line: commands.md
      - The paper's machines: paper.md
      - Method: method.md
      - Benchmarks: benchmarks.md
      - Changelog: changelog.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
