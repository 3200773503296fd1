# Jobs run in the Python that runs Snakemake. Where conda is the way to get one, create this
# environment and install sed-workbench into it with pip.
name: sed-workbench
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - pip
