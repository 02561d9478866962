# E2MCPB from the same starts, with the weight rule as Algorithm 1 prints it.
defaults: [E2MCPB, _self_]
name: E2MCPB_printed
tables: [ablation_printed]
fixed: {weight_rule: printed}
