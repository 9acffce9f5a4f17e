"""Which of a recording's channels fill a recipe's rows, where they sit, and their references."""
