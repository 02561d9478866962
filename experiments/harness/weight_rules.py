"""The paper's two rules for the mixture weights, and the names of the methods' variants."""

RULES = ("derived", "printed")  # by its derivation, and by its Algorithm 1
PRINTED, WIDE = "_printed", "_wide"


def under(rule: str, name: str) -> str:
    """Return what a mixture method is called under `rule`."""
    return name + PRINTED if rule == "printed" else name


def original(name: str) -> str:
    """Return the paper's name for a method: EMCPB for EMCPB, EMCPB_printed and EMCPB_wide."""
    return name.removesuffix(PRINTED).removesuffix(WIDE)


def rule_argument(rule: str) -> dict[str, str]:
    """The default rule is left unsaid, so that it changes no stored fit's hash."""
    return {"weight_rule": rule} if rule == "printed" else {}
