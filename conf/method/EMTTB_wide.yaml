# EMTTB on the wide rank grid. It shares EMTTB's fits, and adds the new ranks.
defaults: [EMTTB, _self_]
name: EMTTB_wide
tables: [ablation_wide]
grid:
  tt_rank: {wide: true}
