"""The two objects that scripts hold. They are thin handles on the layers below."""
