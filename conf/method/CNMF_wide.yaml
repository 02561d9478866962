# CNMF on the wide rank grid. It shares CNMF's fits, and adds the new ranks.
defaults: [CNMF, _self_]
name: CNMF_wide
family: CNMF
tables: [full_wide]
grid:
  rank: {wide: true}
