"""Questions to a fitted mixture: conditionals, samples, imputations and latent classes."""
