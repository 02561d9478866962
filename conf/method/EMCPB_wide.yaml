# EMCPB on the wide rank grid. It shares EMCPB's fits, and adds the new ranks.
defaults: [EMCPB, _self_]
name: EMCPB_wide
tables: [ablation_wide]
grid:
  cp_rank: {wide: true}
