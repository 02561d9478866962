"""The scikit-learn estimators, which speak in the user's labels."""
