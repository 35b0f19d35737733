"""Small pieces of messages and captions."""


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def pluralised(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
