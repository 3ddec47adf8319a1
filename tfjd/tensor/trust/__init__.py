"""How far to trust a CP model: its errors, its rank and what it leaves over."""
