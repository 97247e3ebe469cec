"""The extensive form: all scenarios in one problem."""
