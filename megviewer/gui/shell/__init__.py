"""The window around the views: layout, actions, menus, files and bars."""
