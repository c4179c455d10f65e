"""The features of a decomposition's components, and their suggested classes."""
