"""Small helpers for notes and messages."""

from collections.abc import Iterable, Sequence


def counted(count: float, noun: str) -> str:
    """`1 bus`, `2 buses`, `1,200 loads`."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch", "x")) else "s"
    return f"{count:,.0f} {noun}{ending}"


def listed(names: Iterable[object], most: int = 6, separator: str = ", ") -> str:
    """The first few names, and a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def joined(parts: Sequence[str], last: str = " and ") -> str:
    """`a, b and c`."""
    return last.join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def sentence(text: str) -> str:
    """With a capital, and the rest as it is."""
    return text[:1].upper() + text[1:]


def number(value: float) -> str:
    """Whole from 100 on, and to three figures below."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def minutes(value: float) -> str:
    """`1 minute`, `0.25 minutes`."""
    return f"{number(value)} minute{'' if value == 1 else 's'}"


def amount(value: float, unit: str = "") -> str:
    """About four significant figures, and never an exponent."""
    decimals = 0 if abs(value) >= 10_000 else 1 if abs(value) >= 100 else 2
    return f"{value:z,.{decimals}f} {unit}".rstrip()


def signed(value: float, spec: str) -> str:
    """With a plus or a true minus sign, unless it rounds to zero."""
    text = format(abs(value), spec)
    return ("−" if value < 0 else "+") * bool(text.strip("0.")) + text
