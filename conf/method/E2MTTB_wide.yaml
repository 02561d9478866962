# E2MTTB on the wide rank grid. It shares E2MTTB's fits, and adds the new ranks.
defaults: [E2MTTB, _self_]
name: E2MTTB_wide
tables: [ablation_wide]
grid:
  tt_rank: {wide: true}
