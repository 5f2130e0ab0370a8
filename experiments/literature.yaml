question: Who wins on the published problems?
problem: [braess, fathi, fukushima, hadjisavvas_schaible, hock_schittkowski_12, hock_schittkowski_34,
  hock_schittkowski_43, hphard, josephy, khanh_vuong, kojima_shindo, kuhn_poker, liu_yang, murty, nash_cournot,
  nguyen_dupuis, nguyen_dupuis_paths, river_basin, sun, taji_fukushima_ibaraki]
# zeng1 and zeng3 take the same steps as zeng2 and zeng4, and never stop.
algorithm: [zeng2, zeng4, zeng5, accpm, accpm_quasi, accpm_secant, projected_gradient, extragradient, tseng, popov,
  forward_reflected, golden_ratio, solodov_svaiter, ellipsoid, newton]
max_evals: 20000
time_limit: 20
