"""Topic models: the moments of latent Dirichlet allocation, factorized and then refined."""
