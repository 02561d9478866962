# CP, a train and a background, with α tuned: the paper's main method.
name: E2MCPTTB
tables: [full, ablation, non_tensor]
family: CPTTB
estimator: baselines.e2m_method.E2MMethod
fixed: {background: true, max_iter: 1200, tol: 1.0e-7}
grid:
  cp_rank: {ladder: cp, steps: 8, keep: 5}
  tt_rank: {ladder: tt, steps: 8, keep: 5}
  alpha: [1.0, 0.95, 0.9, 0.85, 0.75, 0.5, 0.15]
block_by: [alpha]
