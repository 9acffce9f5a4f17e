from tests.inference.trained import trained  # noqa: F401  (a fixture)
