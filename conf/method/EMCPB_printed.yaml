# EMCPB from the same starts, with the weight rule as Algorithm 1 prints it.
defaults: [EMCPB, _self_]
name: EMCPB_printed
tables: [ablation_printed]
fixed: {weight_rule: printed}
