# E2MCPTTB on the wide rank grid. It shares E2MCPTTB's fits, and adds the new ranks.
defaults: [E2MCPTTB, _self_]
name: E2MCPTTB_wide
tables: [full_wide, ablation_wide]
grid:
  cp_rank: {wide: true}
  tt_rank: {wide: true}
