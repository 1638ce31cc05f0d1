destination: build/site

template:
  bootstrap: 5

reference:
  - title: Write a model
    contents:
      - lagfit-package
      - de_model
      - de_catalog
      - time_spline
      - spline_density
  - title: Work with other tools
    contents:
      - as_de_model
      - as_desolve
      - read_sbml
      - read_petab
  - title: Solve
    contents:
      - de_solve
      - plot.de_solutions
      - de_solver
      - de_convergence
      - de_sensitivity
      - plot.de_sensitivity
  - title: Fit
    contents:
      - de_fit
      - de_method
      - de_random
      - de_process
      - de_priors
      - noise
      - noise_trials
      - de_noise_power
      - de_control
      - update.de_fit
      - de_fits
  - title: Check and use a fit
    contents:
      - de_diagnose
      - de_fit_methods
      - plot.de_fit
      - predict.de_fit
      - simulate.de_fit
      - de_validate
      - tidy.de_fit
  - title: Intervals and tests
    contents:
      - de_uncertainty
      - confint.de_fit
      - profile.de_fit
      - de_bootstrap
      - de_region
      - de_derive
      - anova.de_fit
      - de_emmeans
      - de_study
  - title: Sample the posterior
    contents:
      - de_sample
      - de_sample_methods
      - predict.de_sample
  - title: Estimate distributions from aggregate data
    contents:
      - de_aggregate
      - point_masses
      - de_density
      - de_elements
      - prohorov_distance
      - anova.de_aggregate
      - plot.de_aggregate
      - update.de_aggregate
  - title: Data
    contents:
      - blowfly
      - blowfly_daily
      - budworm
      - daphnia
      - cotton_aphids_sim
      - sharpshooter_sim
      - badajoz_temperature

articles:
  - title: Using lagfit
    navbar: ~
    contents:
      - lagfit
      - models
      - experiments
      - decisions
      - troubleshooting
  - title: The papers
    navbar: The papers
    contents:
      - delays
      - aphids
      - insecticide
      - sharpshooter
      - dengue
