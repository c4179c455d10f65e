"""What views are made of: controls, plots, heads, forms, dialogs and the theme."""
