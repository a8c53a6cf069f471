"""The normal-inverse-Wishart VAR, whose `A` and `B0` are drawn together."""
