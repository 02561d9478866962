# E2MCPTTB from the same starts, with the weight rule as Algorithm 1 prints it.
defaults: [E2MCPTTB, _self_]
name: E2MCPTTB_printed
tables: [ablation_printed]
fixed: {weight_rule: printed}
