question: Who wins on the published problems?
# zeng1 and zeng3 take the same steps as zeng2 and zeng4, and halpern is not meant for a tolerance of 1e-6.
algorithm: [auto, zeng2, zeng4, zeng5, accpm, accpm_quasi, accpm_secant, ellipsoid, secant, newton, semismooth_newton,
  simplicial, anderson, projected_gradient, extragradient, tseng, popov, forward_reflected, golden_ratio, solodov_svaiter]
# Every method sees F alone.
jacobian: false
max_evals: 20000
time_limit: 10
blocks:
  - problem: [braess, fathi, fukushima, hadjisavvas_schaible, hock_schittkowski_12, hock_schittkowski_34,
      hock_schittkowski_43, hphard, josephy, khanh_vuong, kojima_shindo, kuhn_poker, liu_yang, murty, nash_cournot,
      nguyen_dupuis, nguyen_dupuis_paths, river_basin, sun, taji_fukushima_ibaraki]
