"""How far to trust a diagonalization: its errors, its rank and its tied components."""
