# The packages of pyproject.toml, for conda. Afterwards: invoke figures
name: lattice-gravimetry
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - distributed
  - furo
  - hypothesis
  - invoke>=2.2
  - ipykernel
  - joblib>=1.5
  - jupyterlab>=4
  - matplotlib>=3.9
  - mpmath
  - mypy
  - myst-nb
  - nbformat
  - nbval>=0.11
  - numpy>=2.0
  - papermill>=2.6
  - psutil
  - pytest
  - pytest-xdist
  - qutip>=5.1
  - ruff
  - scipy>=1.15
  - sphinx
  - sympy>=1.13
  - threadpoolctl
  - pip
  - pip:
      - playwright
      - sphinx-mathjax-offline
