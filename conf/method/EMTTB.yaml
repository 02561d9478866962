# A train and a background, by EM: the fits of E2MTTB at α = 1.
name: EMTTB
tables: [ablation]
family: TTB
estimator: baselines.e2m_method.E2MMethod
fixed: {background: true, max_iter: 1200, tol: 1.0e-7}
grid:
  tt_rank: {ladder: tt, steps: 8}
  alpha: [1.0]
block_by: [alpha]
