# A train and a background, with α tuned.
name: E2MTTB
tables: [ablation]
family: TTB
estimator: baselines.e2m_method.E2MMethod
fixed: {background: true, max_iter: 1200, tol: 1.0e-7}
grid:
  tt_rank: {ladder: tt, steps: 8}
  alpha: [1.0, 0.95, 0.9, 0.85, 0.75, 0.5, 0.15]
block_by: [alpha]
