# E2MTTB from the same starts, with the weight rule as Algorithm 1 prints it.
defaults: [E2MTTB, _self_]
name: E2MTTB_printed
tables: [ablation_printed]
fixed: {weight_rule: printed}
