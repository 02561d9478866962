# CP and a background, by EM: the fits of E2MCPB at α = 1.
name: EMCPB
tables: [ablation, non_tensor]
family: CPB
estimator: baselines.e2m_method.E2MMethod
fixed: {background: true, max_iter: 1200, tol: 1.0e-7}
grid:
  cp_rank: {ladder: cp, steps: 8}
  alpha: [1.0]
block_by: [alpha]
