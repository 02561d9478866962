# EMCPTTB on the wide rank grid. It shares EMCPTTB's fits, and adds the new ranks.
defaults: [EMCPTTB, _self_]
name: EMCPTTB_wide
tables: [ablation_wide]
grid:
  cp_rank: {wide: true}
  tt_rank: {wide: true}
