# E2MCPB on the wide rank grid. It shares E2MCPB's fits, and adds the new ranks.
defaults: [E2MCPB, _self_]
name: E2MCPB_wide
tables: [ablation_wide]
grid:
  cp_rank: {wide: true}
