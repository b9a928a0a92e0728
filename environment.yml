# conda env create -f environment.yml. These are the dependencies in setup.cfg.
name: geocoloc
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - click>=8.2
  - geopandas>=1.1
  - jinja2>=3.1
  - llvmlite>=0.44
  - markupsafe>=2.1
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pyarrow>=16.1
  - pydantic>=2.7
  - pyogrio>=0.10
  - pyproj>=3.7
  - rasterio>=1.4
  - rtree>=1.4.1
  - scipy>=1.13
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  # The extra "explore"
  - bokeh>=3.8
  - folium>=0.17
  # The extra "basemap"
  - contextily>=1.7.1
  # The extra "dask"
  - distributed>=2024.8
  # The extra "test"
  - hypothesis>=6.100
  - ipykernel>=6.29
  - nbclient>=0.10
  - nbformat>=5.10
  - pytest>=8.2
  - pytest-xdist>=3.5
  - statsmodels>=0.14.4
  # The extra "lint"
  - import-linter>=2.1
  - mypy>=1.15
  - ruff>=0.11
  - pip
  - pip:
      - playwright>=1.48  # Of the extra "test".
      - --editable .
