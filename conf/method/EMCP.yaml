# A CP model fitted by EM.
name: EMCP
tables: [full, ablation, ablation_printed]
family: CP
estimator: baselines.e2m_method.E2MMethod
fixed: {background: false, max_iter: 1200, tol: 1.0e-7}
grid:
  cp_rank: {ladder: cp, steps: 8}
  alpha: [1.0]
block_by: [alpha]
