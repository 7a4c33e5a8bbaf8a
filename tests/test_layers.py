"""The source's layers import one way, in no circle, and keep their privates."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skewlearn
from skewlearn._estimators.base import SkewEstimator

ROOT = Path(skewlearn.__file__).parent
# Each may import from those before it. The modules beside them serve all.
LAYERS = [
    "_families",
    "distributions",
    "_fitting.data",
    "_fitting.solve",
    "_fitting.likelihoods",
    "_fitting.tuning",
    "_fitting.settings",
    "_fitting.em",
    "_fitting.regularise",
    "_fitting.margin",
    "_fitting.initial_imputation",
    "_fitting.models",
    "_fitting.search",
    "_fitting",
    "_input",
    "_estimators",
    "model_selection",
    "inference",
    "plotting",
]
NOT_OURS = {"_replace", "_make", "_asdict"}  # public methods of a named tuple
NOT_OURS |= {"_uncensored", "_left", "_right", "_interval"}  # of SciPy's CensoredData


def read_modules():
    """Return the package and the syntax tree of every module, by its full name."""
    modules = {}
    for path in ROOT.rglob("*.py"):
        *folders, stem = path.relative_to(ROOT.parent).with_suffix("").parts
        package = ".".join(folders)
        name = package if stem == "__init__" else f"{package}.{stem}"
        modules[name] = package, ast.parse(path.read_text(encoding="utf-8"))
    return modules


MODULES = read_modules()


def imported_by(package, tree):
    """Return the modules of skewlearn that a tree imports, in any form and place."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            members = [f"{source}.{alias.name}" for alias in node.names]
            found |= {member if member in MODULES else source for member in members}
    return found & MODULES.keys()


IMPORTS = {name: imported_by(*module) for name, module in MODULES.items()}


def rank(module):
    """Return the place of a module's layer; the package itself comes after all."""
    if module == "skewlearn":
        return len(LAYERS)
    inside = (f"{module}.".startswith(f"skewlearn.{layer}.") for layer in LAYERS)
    return next((place for place, is_inside in enumerate(inside) if is_inside), -1)


def nodes_of(package):
    """Yield each node of the modules in a package, with its module's name."""
    for name, (_, tree) in MODULES.items():
        if f"{name}.".startswith(f"skewlearn.{package}."):
            yield from ((name, node) for node in ast.walk(tree))


@pytest.mark.parametrize(
    "statement",
    [
        "from ...inference._bootstrap import bootstrap",
        "from ... import inference",
        "import skewlearn.inference",
        "def late():\n    from skewlearn.inference import summary",
    ],
)
def test_every_form_of_import_is_seen(statement):
    (found,) = imported_by("skewlearn._fitting.deeper", ast.parse(statement))
    assert LAYERS[rank(found)] == "inference"


def test_every_folder_belongs_to_a_layer():
    for name, (package, _) in MODULES.items():
        assert package == "skewlearn" or rank(name) >= 0, name


def test_imports_go_one_way():
    for name, imports in IMPORTS.items():
        assert not [other for other in imports if rank(other) > rank(name)], name


def test_imports_form_no_circle():
    TopologicalSorter(IMPORTS).prepare()


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if "." not in layer])
def test_no_layer_reads_the_private_attributes_of_another(layer):
    defined = set(NOT_OURS)
    for _, node in nodes_of(layer):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            defined.add(getattr(node, "attr", getattr(node, "id", "")))
    for name, node in nodes_of(layer):
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
            on_itself = getattr(node.value, "id", "") in ("self", "cls")
            assert on_itself or node.attr in defined, (name, node.attr)


ESTIMATOR_LAYERS = ["_input", "_estimators", "model_selection", "inference", "plotting"]
# The functions that fetch an estimator's specification and its fit, as data.
ACCESSORS = {
    ("skewlearn._estimators.specification", "_specification"),
    ("skewlearn._estimators.fit", "_fit_"),
    ("skewlearn._estimators.density_cv.estimator", "_fit_"),
    ("skewlearn.model_selection._routing", "_request"),  # of a scorer, no estimator
}
SETS_ANOTHER = re.compile(
    r"(setattr|delattr)\((?!self,)|vars\((?!self\))\w+\)\.(update|pop|setdefault)"
)


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()", "type(self)")


def trespasses(module, tree):
    """Yield the code that sets, or calls, what only an estimator itself may."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not is_self(node.value):
            is_private = re.match("_[a-z]", node.attr) and node.attr not in NOT_OURS
            is_set = node.attr.endswith("_") and not isinstance(node.ctx, ast.Load)
            if (
                (is_private and (module, node.attr) not in ACCESSORS)
                # A display sets the artists that it has drawn, and is no estimator.
                or (is_set and "plotting" not in module)
                or node.attr in ("__new__", "__dict__", "__setstate__")
            ):
                yield ast.unparse(node)
        elif isinstance(node, ast.Call) and SETS_ANOTHER.match(ast.unparse(node)):
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "statement",
    [
        "density._settings()",
        "twin.classes_, self.priors_ = classes, priors",
        "object.__new__(type(self))",
        "twin.__dict__.update(state)",
        "vars(twin).pop('feature_names_in_')",
        "setattr(member, name, value)",
    ],
)
def test_every_form_of_trespass_is_seen(statement):
    assert len(list(trespasses("", ast.parse(statement)))) == 1


def test_no_code_forges_an_estimator_or_calls_its_private_methods():
    for name, (_, tree) in MODULES.items():
        if name.startswith(tuple(f"skewlearn.{x}." for x in ESTIMATOR_LAYERS)):
            assert not list(trespasses(name, tree)), name


def test_only_the_schema_looks_at_the_dtypes_of_a_table():
    # Elsewhere, _input and inference ask only for that of y, or of encoded rows.
    for layer in ESTIMATOR_LAYERS:
        for name, node in nodes_of(layer):
            if isinstance(node, ast.Attribute) and "_input.schema" not in name:
                assert node.attr != "dtypes", name
                assert node.attr != "dtype" or layer in ("_input", "inference"), name


def test_estimators_override_only_the_documented_hooks():
    hooks, shared = {"_specification", "_publish", "_restore"}, set(vars(SkewEstimator))
    assert all(hook in SkewEstimator.__doc__ for hook in hooks)
    for estimator in vars(skewlearn).values():
        if isinstance(estimator, type) and issubclass(estimator, SkewEstimator):
            below = estimator.__mro__[: estimator.__mro__.index(SkewEstimator)]
            ours = [cls for cls in below if cls.__module__.startswith("skewlearn")]
            names = {name for cls in ours for name in vars(cls) if name in shared}
            assert {name for name in names if re.match("_[a-z]", name)} <= hooks


def test_inference_knows_no_estimator_class():
    estimators = {name for name in skewlearn.__all__ if name[0].isupper()}
    for name, node in nodes_of("inference"):
        assert getattr(node, "id", "") not in estimators, name


def test_plotting_uses_only_public_inference():
    for name, imports in IMPORTS.items():
        if name.startswith("skewlearn.plotting"):
            assert not [each for each in imports if "inference." in each], name


def test_no_path_is_chosen_by_comparing_with_the_skew_normal():
    for name, node in (each for layer in LAYERS for each in nodes_of(layer)):
        if isinstance(node, ast.Compare):
            assert "SKEW_NORMAL" not in ast.unparse(node), name


def test_the_architecture_page_names_real_files_and_definitions():
    page = (ROOT.parent / "doc" / "architecture.rst").read_text(encoding="utf-8")
    found = re.findall(r"``([\w/]+(?:\.py|/))``(?:: ``(\w+)``)?", page)
    assert sum(bool(name) for _, name in found) > 20
    for place, name in found:
        path = (ROOT.parent if place.startswith("tests") else ROOT) / place
        assert path.exists(), place
        if name:
            assert re.search(rf"(def|class) {name}\b", path.read_text("utf-8")), name
