# EMTTB from the same starts, with the weight rule as Algorithm 1 prints it.
defaults: [EMTTB, _self_]
name: EMTTB_printed
tables: [ablation_printed]
fixed: {weight_rule: printed}
