"""The paper's figures and tables of results, and which of ours answers to each."""

# Ours by name. The paper's other figures are diagrams, and its other tables hold no results.
INDEX: dict[str, tuple[str, list[str]]] = {
    "Figure 2": ("Two Gaussians fitted at each α", ["gaussian"]),
    "Figure 5a–c": ("The objective while an image is fitted", ["sipi_curves"]),
    "Figure 5d": ("Large models with and without the background", ["background"]),
    "Figure 6": ("Noisy half-moons at a small and a large α", ["moons_marked"]),
    "Figure 7": ("Errors on the half-moons", ["moons_errors_large", "moons_errors_large_printed"]),
    "Figure 10": ("Every optimiser at every learning rate", ["sipi_rates"]),
    "Figure 11": ("Early iterations at each α", ["sipi_early"]),
    "Figure 12": ("The same with a Tucker model", ["sipi_tucker"]),
    "Figure 13": ("Half-moons as α and the noise grow", ["moons_grid"]),
    "Figure 14a": ("Errors of a small model", ["moons_errors_small"]),
    "Figure 14b": ("Errors on a noisy table", ["moons_errors_table"]),
    "Table 3": ("Eight datasets, the means and the tests", ["summary", "significance"]),
    "Table 6": ("The tensor methods on every dataset", ["full", "full_wide"]),
    "Table 7": ("Each part of the model alone", ["ablation", "ablation_printed", "ablation_wide"]),
    "Table 8": ("Methods that are not tensor models", ["non_tensor"]),
    "Table 9": ("The datasets", ["datasets"]),
    "Table 10": ("Their sources", ["sources"]),
}
_COMPARED = ["density_published", "published", "published_ranges", "headline", "rules_match"]
_ANSWERS = {name: item for item, (_, names) in INDEX.items() for name in names}
_ANSWERS |= dict.fromkeys(_COMPARED, "Tables 6 to 8")
_ANSWERS["findings"] = "Figure 5d and Table 3"


def answers_to(name: str) -> str:
    """Return a sentence on what our table or figure `name` stands for in the paper."""
    item = _ANSWERS.get(name.removesuffix("_means"))
    return f"Answers to the paper's {item}." if item else "Not in the paper."
