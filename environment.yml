# After creating and activating it: pip install --no-deps .
name: bioheat-fem
channels:
  - conda-forge # with no `nodefaults`, which conda 26 takes for the name of a channel
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich
  - petsc=*=real_*
  - petsc4py
  - h5py >=3.12.1 mpi_mpich_*
  - python-gmsh # plain gmsh has no Python module
  - c-compiler # FFCx compiles the weak forms at run time
  - cffi>=1.17
  - contourpy>=1.2.1
  - jinja2>=3
  - matplotlib-base>=3.10
  - meshio>=5.3.5
  - nibabel>=5.2
  - numpy>=2
  - pillow>=10
  - pint>=0.24.4
  - pydantic>=2.9
  - pydicom>=3
  - pykdtree>=1.4.3
  - python-isal>=1.6
  - rich>=13
  - scipy>=1.13
  - setuptools>=70.1 # cffi compiles with it
  - sqlite>=3.46 # VTK needs any, and an old one overwrites the library that Python and Jupyter load
  - tomli-w>=1
  - vtk>=9.5
  - pip
  - pip:
      - pynrrd>=1.1.1 # conda-forge's build asks for NumPy 1
