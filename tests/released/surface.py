"""Lists what programs may rely on. `python surface.py > surface.json` records it for the installed release."""

import dataclasses
import inspect
import json
from importlib import import_module

from pydantic import BaseModel
from typer.main import get_command

PACKAGES = ("vpp", "scenarios", "bidding")


def parameters(function):
    return [
        ("*" if each.kind >= each.KEYWORD_ONLY else "") + name
        for name, each in inspect.signature(function).parameters.items()
    ]


def attributes(kind):
    """Include what a class inherits from the product's own."""
    own = [base for base in reversed(kind.__mro__) if base.__module__.split(".")[0] in PACKAGES]
    return {name: value for base in own for name, value in vars(base).items()}


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in (*fields, *attributes(kind)) if not name.startswith("_")})


def surface():
    """Give each function's parameters in order, and the sorted members, options or keys of everything else."""
    from bidding.cli.app import app
    from vpp.assets import KINDS
    from vpp.files import SERIES_KEYS
    from vpp.loading import SETTINGS

    found = {"series keys": sorted(SERIES_KEYS)}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isfunction(value):
                found[f"{path}()"] = parameters(value)
                continue
            found[path] = members(value)
            methods = {
                key: each for key, each in attributes(value).items() if inspect.isfunction(each) and key[0] != "_"
            }
            found |= {f"{path}.{key}()": parameters(each) for key, each in methods.items()}
    for name, command in get_command(app).commands.items():
        found[f"vpp {name}"] = sorted(word for each in command.params for word in each.opts if word.startswith("-"))
    for name, table in {**SETTINGS, **KINDS}.items():
        if issubclass(table, BaseModel):
            found[f"[{name}]"] = sorted(table.model_fields)
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(names)}" for key, names in surface().items()) + "\n}")
