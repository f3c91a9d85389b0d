"""What can be proved of a model from its equations alone. Every other part reads it from here."""
