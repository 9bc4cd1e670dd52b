# conda env create -f environment.yml, from this folder. The versions live in requirements.txt.
name: sectorcorr
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
