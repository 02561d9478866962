# The self-tuning estimator. It is not in the paper.
name: AutoE2M
tables: [auto]
estimator: baselines.auto_e2m.AutoE2MMethod
revision: 3
uses_validation: true
grid:
  classify: [false, true]
# It is fitted on the validation rows, so its validation scores must choose nothing.
only_for:
  nll: {classify: false}
  accuracy: {classify: true}
  accuracy_distinct: {classify: true}
