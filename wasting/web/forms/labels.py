"""Readable labels for the names of options, choices and columns."""

_ABBREVIATIONS = {"sam", "mam", "gam", "whz", "muac", "sd", "mig", "cpu", "gpu", "who", "smart"}
_UNITS = {"kg", "g", "cm", "mm", "m", "days", "weeks", "months", "years", "grams"}
_OPTIONS = {
    "areas": "Table of areas",
    "blanks": "Empty cells",
    "boundaries": "Boundaries for maps",
    "by": "Split by",
    "cartons_available": "Cartons to share out",
    "chance": "Chance of having enough",
    "child_share": "Share of children",
    "decimal": "Decimal mark",
    "definition": "Case definition",
    "draws": "Random draws",
    "encoding": "Text encoding",
    "flags": "Extreme z-scores",
    "input_level": "Level of the file's intervals",
    "kg_per_carton": "Weight of a carton (kg)",
    "lead_months": "Months until an order arrives",
    "level": "Level of the intervals",
    "per_child": "List each child",
    "percent": "Shares are in percent",
    "price_per_carton": "Price of a carton",
    "programmes": "Table of programmes",
    "reports": "Monthly reports",
    "review_months": "Months between orders",
    "sd": "Standard deviation",
    "shared": "Taken from one source for all areas",
    "strict": "Stop at a bad row",
}
_CHOICES = {
    "auto": "Automatic",
    "combined": "WHZ or MUAC",
    "comma": "Comma, as in 1,5",
    "dl": "DerSimonian-Laird",
    "dmy": "Day first, as in 31/12/2025",
    "mdy": "Month first, as in 12/31/2025",
    "point": "Point, as in 1.5",
    "reml": "REML",
}


def _plain(name: str) -> str:
    words = [word.upper() if word in _ABBREVIATIONS else word for word in name.split("_")]
    if len(words) > 1 and words[-1] in _UNITS:
        words[-1] = f"({words[-1]})"
    text = " ".join(words)
    return text if words[0] == "k" else text[:1].upper() + text[1:]


def of_option(name: str) -> str:
    return _OPTIONS.get(name) or _plain(name)


def of_choice(word: str) -> str:
    return _CHOICES.get(word) or _plain(word)


def of_column(name: str) -> str:
    return "Split by" if name.startswith("by:") else _plain(name.strip("-").replace("-", "_"))


def sentence(text: str) -> str:
    """A help text, with a capital and a full stop."""
    text = text.replace("`", "")
    start = "k" if text.startswith("k ") else text[:1].upper()
    return start + text[1:] + ("" if text.endswith((".", "?")) else ".")
