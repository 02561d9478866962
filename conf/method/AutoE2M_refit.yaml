# AutoE2M fitted on the validation rows too. No other method is, so it enters no ranking.
defaults: [AutoE2M, _self_]
name: AutoE2M_refit
family: AutoE2M
seeds: 5
uses_validation: true
