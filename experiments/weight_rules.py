"""The paper's two rules for the mixture weights: that of its derivation, and its Algorithm 1."""

RULES = ("derived", "printed")
_TWIN = "_printed"


def under(rule: str, name: str) -> str:
    """Return what a mixture method is called under `rule`."""
    return name + _TWIN if rule == "printed" else name


def original(name: str) -> str:
    """Return the name of the method that `name` is the printed twin of, or else `name`."""
    return name.removesuffix(_TWIN)


def rule_argument(rule: str) -> dict[str, str]:
    """The default rule is left unsaid, so that it changes no stored fit's hash."""
    return {"weight_rule": rule} if rule == "printed" else {}
