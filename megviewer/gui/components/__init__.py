"""Views of components: the method panel, scores, maps, the table and the inspector."""
