"""One folder for each study, with its tasks, figures and claims. See runner/study.py."""
