"""Blocks, the steps that offer them, and the sweep that runs them: nothing here knows a VAR."""
