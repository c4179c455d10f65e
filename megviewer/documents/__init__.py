"""A history written out: workspace file, recipe, script, report and exports."""
