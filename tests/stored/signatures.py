"""Record the public signatures of a release: ``python -m tests.stored.signatures``.

It adds what is new to ``signatures.json``, and never changes what stands there.
"""

import inspect
import json
from importlib import import_module
from pathlib import Path

PATH = Path(__file__).with_name("signatures.json")
PACKAGES = ["", ".distributions", ".exceptions", ".inference", ".model_selection"]
PACKAGES += [".plotting"]


def parameters(thing):
    """Return each parameter as "name", "name=default", "*name" and so on.

    A lone "*" comes before the keyword-only ones. What cannot be called has None.
    """
    is_warning = inspect.isclass(thing) and issubclass(thing, Warning)
    if is_warning or not callable(thing):
        return None
    words = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(str(each.replace(annotation=each.empty)))
    return words


def _is_ours(cls, name):
    owner = next(base for base in cls.__mro__ if name in vars(base))
    # scikit-learn writes the set_..._request methods, differently in each version.
    return owner.__module__.startswith("skewlearn") and not name.endswith("_request")


def public_signatures():
    """Return the parameters of every public function, class and method, by path."""
    found = {}
    for module in (import_module("skewlearn" + package) for package in PACKAGES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(thing)
            for member in dir(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and _is_ours(thing, member):
                    found[f"{path}.{member}"] = parameters(getattr(thing, member))
    return found


if __name__ == "__main__":
    recorded = json.loads(PATH.read_text()) if PATH.exists() else {}
    entries = sorted((public_signatures() | recorded).items())
    lines = (f"{json.dumps(path)}: {json.dumps(words)}" for path, words in entries)
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
