# EMCP on the wide rank grid. It shares EMCP's fits, and adds the new ranks.
defaults: [EMCP, _self_]
name: EMCP_wide
tables: [full_wide, ablation_wide]
grid:
  cp_rank: {wide: true}
