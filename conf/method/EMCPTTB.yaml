# CP, a train and a background, by EM: the fits of E2MCPTTB at α = 1.
name: EMCPTTB
tables: [ablation]
family: CPTTB
estimator: baselines.e2m_method.E2MMethod
fixed: {background: true, max_iter: 1200, tol: 1.0e-7}
grid:
  cp_rank: {ladder: cp, steps: 8, keep: 5}
  tt_rank: {ladder: tt, steps: 8, keep: 5}
  alpha: [1.0]
block_by: [alpha]
