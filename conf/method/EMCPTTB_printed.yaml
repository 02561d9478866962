# EMCPTTB from the same starts, with the weight rule as Algorithm 1 prints it.
defaults: [EMCPTTB, _self_]
name: EMCPTTB_printed
tables: [ablation_printed]
fixed: {weight_rule: printed}
