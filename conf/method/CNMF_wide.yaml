# CNMF on the wide ladder of ranks. It shares CNMF's fits, and adds the new ranks.
defaults: [CNMF, _self_]
name: CNMF_wide
family: CNMF
tables: [full_wide]
grid:
  rank: {wide: true}
