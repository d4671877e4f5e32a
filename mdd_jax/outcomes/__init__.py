"""What a study predicts: two classes, several, or a number. Nothing else asks which."""
