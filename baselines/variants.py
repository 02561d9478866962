"""A user's structure or M-step, made from a config such as {_target_: my.Prior, strength: 2}."""

from inspect import isfunction
from typing import Any

KEYS = ("structure", "m_step")  # of a method's `fixed`


def _made(key: str, config: Any, **more: Any) -> Any:
    from hydra.errors import InstantiationException
    from hydra.utils import get_object, instantiate

    if not isinstance(config, dict) or not isinstance(config.get("_target_"), str):
        raise ValueError(f"{key} must be a mapping like {{_target_: module.Name}}, not {config!r}.")
    try:
        # A function is the step itself, and the config's other keys are its further arguments.
        is_step = key == "m_step" and isfunction(get_object(config["_target_"]))
        return instantiate({"_partial_": is_step} | config | more, _convert_="all")
    except (ImportError, InstantiationException) as error:
        cause = error.__cause__ or error
        raise ValueError(f"Cannot make the {key} {config['_target_']}: {cause}") from error


def structures_of(config: Any, rank: int | None = None) -> list[Any]:
    """Return the structure that `config` names, if any, at `rank` if that is given."""
    if config is None and rank is not None:
        raise ValueError("rank is that of your `structure`, but the method's config names none.")
    if config is None:
        return []
    return [_made("structure", config, **({} if rank is None else {"rank": rank}))]


def m_step_of(config: Any) -> Any:
    return None if config is None else _made("m_step", config)
