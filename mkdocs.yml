site_name: gym-realoption
site_description: Optimal stopping for reinforcement learning, with a known or certified regret
site_dir: build/site
strict: true
# The pages open from the disk, with no server.
use_directory_urls: false

# index.md and api/ are made by the hooks, from README.md and the `__all__` lists.
hooks: [scripts/docs_site/hooks.py]
nav:
  - Home: index.md
  - Tutorials:
      - tutorial-agent.md
      - tutorial-project.md
  - Problems:
      - dated-problems.md
      - storage.md
      - problems.md
      - own-problem.md
      - reference.md
      - problem-files.md
      - environment.md
      - simulator.md
  - Learning:
      - agents.md
      - scoring.md
      - rewards.md
      - certificates.md
      - memory.md
      - spi.md
      - threshold-search.md
      - rl-libraries.md
      - baselines.md
      - field-methods.md
      - comparing.md
  - Deciding:
      - deciding.md
      - backtest.md
      - price-files.md
  - Background:
      - paper.md
      - benchmarks.md
      - architecture.md
      - glossary.md
      - changelog.md
  - API:
      - gym_realoption: api/gym_realoption.md
      - gym_realoption.reference: api/gym_realoption.reference.md
      - gym_realoption.envs: api/gym_realoption.envs.md
      - gym_realoption.simulator: api/gym_realoption.simulator.md
      - agents: api/agents.md
      - agents.baselines: api/agents.baselines.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
