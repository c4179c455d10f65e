"""Training of the models in resources/models."""
