"""The audit's rules for hydro plants and wind from speeds."""
