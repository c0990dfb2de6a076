"""How figures read, in the terminal, the report and notebooks alike."""

import numpy as np
import pandas as pd


def percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"


def proof(gap: float | None) -> str:
    if gap is None:
        return "not proven"
    return "proven optimal" if gap == 0 else f"proven within {100 * gap:.2g}% of the optimum"


def exact(number: float) -> str:
    """Every digit that is needed to get the number back, as a boundary must be shown."""
    return f"{int(number)}" if float(number).is_integer() and abs(number) < 1e16 else f"{number}"


def rounded(number: float) -> str:
    """Four significant digits, and every digit before the point."""
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e16 else f"{number:.4g}"


def money(amount: float) -> str:
    return f"{amount + 0.0:,.2f}"


def beside(number: float, error: float) -> str:
    """An estimate, to the third significant digit of its standard error."""
    if not 1e-9 < error < 1e15:
        return f"{number:,.12g}"
    return f"{number:,.{max(0, 2 - int(np.floor(np.log10(error))))}f}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table for reading. Boundaries (columns ending in "lower" or "upper") keep every digit."""

    def cell(name: str, value: object) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else ""
        if pd.isna(value):
            return ""
        if name in ("stratum", "domain", "cell", "class") or not isinstance(
            value, int | float | np.number
        ):
            return str(value)
        if name.endswith(("lower", "upper")):
            return exact(float(value)) if np.isfinite(value) else ""
        if name.split("_")[-1] in ("cv", "gap", "excess", "saving", "rate"):
            return percent(float(value))
        return f"{value:,}" if isinstance(value, int | np.integer) else rounded(float(value))

    columns = {str(name): [cell(str(name), value) for value in table[name]] for name in table}
    return pd.DataFrame(columns, dtype=object)
