"""The distributions of a structural VAR, each beside the step that draws it."""
