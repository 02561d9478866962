# The self-tuning estimator. It is not in the paper.
name: AutoE2M
estimator: baselines.auto_e2m.AutoE2MMethod
uses_validation: true
grid:
  classify: [false, true]
# It is refitted on the validation rows, so its validation scores must choose nothing.
only_for:
  nll: {classify: false}
  accuracy: {classify: true}
  accuracy_distinct: {classify: true}
