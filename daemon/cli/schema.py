"""`heatledger schema`."""


def schema() -> None:
    """Print the JSON Schema of the site file, which gives editors completion."""
    from ...config.schema import schema_text

    print(schema_text(), end="")
