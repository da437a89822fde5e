"""What stands between the operators of a formula: variables, transforms and factors."""
