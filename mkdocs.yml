site_name: ieqframe
site_description: Coupled integral equations, written as on paper and solved with an error bar
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - gallery.md
  - Stating a problem:
      - model-files.md
      - expressions.md
      - intervals.md
      - integers.md
      - torus.md
      - lattice.md
      - space.md
      - algebra.md
      - gauss-interval.md
      - eigenproblems.md
      - inverse-problems.md
      - data.md
      - numerical-kernels.md
      - complex-arguments.md
  - Solving:
      - command-line.md
      - solvers.md
      - quadrature.md
      - errors.md
      - results.md
      - prepare.md
      - branches.md
      - sweeps.md
      - performance.md
  - Extending:
      - plugins.md
      - testing.md
      - architecture.md
      - api.md
  - Worked examples:
      - yang-mills.md
      - yang-mills-extending.md
      - sphere.md
      - quark-torus.md
      - mesons.md
      - twisted-torus.md
