# Density estimation and classification on tables. Choose with dataset=, method= and split=.
name: density
