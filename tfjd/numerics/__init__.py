"""What every layer iterates with. It knows no model."""
