"""Azzalini and Capitanio (1999)."""

import numpy as np
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import confusion_matrix

from skewlearn import SkewDiscriminant, SkewNormalDensity, SkewRegressor
from skewlearn.distributions import SkewNormal
from skewlearn.inference import graphical_model, normality_test, profile_likelihood
from skewlearn.plotting import MahalanobisPPDisplay, PairDisplay

from .data import load
from .drawing import contours, panels, plane
from .fits import boundary_note, fit_plain
from .parts import Plot, Results, Settings, unavailable
from .tables import Table, comparison

TITLE = (
    "Azzalini and Capitanio (1999): "
    "Statistical applications of the multivariate skew-normal"
)
ATHLETE_COLUMNS = ["BMI", "SSF", "Bfat", "LBM"]
TABLE_1_COLUMNS = ["p1L", "p1F", "p2L", "p2F", "p*", "cos2", "cos1"]
TABLE_1 = """\
0.35 0.23 0.10 0.28 0.84  1.000  1.000
0.35 0.23 0.11 0.28 0.85  0.907  0.981
0.34 0.23 0.13 0.27 0.87  0.719  0.924
0.31 0.23 0.16 0.26 0.89  0.530  0.831
0.29 0.24 0.19 0.26 0.91  0.394  0.707
0.27 0.25 0.21 0.26 0.92  0.275  0.556
0.26 0.26 0.24 0.26 0.94  0.175  0.383
0.26 0.26 0.25 0.26 0.96  0.085  0.195
0.26 0.26 0.26 0.26 1.00  0.000  0.000
0.25 0.26 0.26 0.26 0.96 -0.085 -0.195
0.24 0.26 0.26 0.26 0.94 -0.175 -0.383
0.21 0.26 0.27 0.25 0.92 -0.275 -0.556
0.19 0.26 0.29 0.24 0.91 -0.394 -0.707
0.16 0.26 0.31 0.23 0.89 -0.530 -0.831
0.13 0.27 0.33 0.23 0.87 -0.719 -0.924
0.10 0.28 0.35 0.23 0.85 -0.907 -0.981
0.10 0.28 0.35 0.23 0.84 -1.000 -1.000"""
TABLE_1_DRAWS = 100_000
# Rows are the allocated groups, and columns the actual ones.
TABLE_2 = {
    "likelihood": ["55 5 2 0", "2 36 2 0", "0 0 22 10", "0 3 14 67"],
    "Fisher": ["55 5 2 0", "2 37 4 0", "0 0 20 11", "0 2 14 66"],
}


def greatest_indices(settings: Settings) -> Results:
    """Evaluate the indices of skewness and kurtosis near infinite slant."""
    law = SkewNormal([0, 0], np.eye(2), [1e6, 0])
    yield comparison(
        [
            ("Mardia's skewness", law.mardia_skewness(), "0.9905"),
            ("Mardia's excess kurtosis", law.mardia_kurtosis(), "0.869"),
            ("skewness of one column", law.skewness()[0], "0.99527"),
        ]
    )


def conditional_densities(settings: Settings) -> Results:
    """Draw exact conditional densities over their skew-normal approximations."""
    yield "The paper does not give its parameters, so these are our own."
    scale_matrix = [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]]
    mesh = plane((-3, 3.5), (-3, 3.5))
    figure, axes = panels(1, 2, sharey=True)
    for ax, alpha in zip(axes, ([2, 6, 3], [1, 2, -1]), strict=True):
        exact = SkewNormal(np.zeros(3), scale_matrix, alpha).conditional([0], [[0.5]])
        contours(ax, exact.approximation()[0], mesh)
        contours(ax, exact, mesh, colors="C1", linestyles="dashed")
        ax.set(title=f"α = {alpha}, given y₁ = 0.5", xlabel="y₂", ylabel="y₃")
    figure.suptitle("exact (dashed) and approximate (solid)")
    yield Plot("figure-1", figure)


def frontier(settings: Settings) -> Results:
    """Fit a sample whose likelihood has no finite maximum."""
    X = load("frontier", ["x"])
    x, stopping_slant = X["x"], 8.14
    model = fit_plain(SkewNormalDensity(), X)
    profile = profile_likelihood(model, X, parameter="alpha", grid=[stopping_slant])
    loss = profile.max_log_likelihood - profile.log_likelihood[0]
    yield comparison(
        [
            ("sample skewness", stats.skew(x), "0.9022"),
            ("P(25 draws are all positive)", SkewNormal(0, 1, 5).sf(0) ** 25, "0.20"),
            ("supremum of the log-likelihood", model.log_likelihood_, ""),
            (f"its loss at alpha = {stopping_slant}", loss, "2.39"),
        ]
    )
    yield boundary_note("skew-normal", model)
    yield (
        "Our loss is from the supremum to the best law with this slant. The paper's is "
        "smaller, so its maximum must have fallen short of the supremum."
    )
    laws = {
        "maximum likelihood": model.distribution_,
        f"α = {stopping_slant}": stats.skewnorm(
            *stats.skewnorm.fit(x, fa=stopping_slant)
        ),
        "skewlearn's default": SkewNormalDensity().fit(X).distribution_,
    }
    grid = np.linspace(-1, 4, 500)
    figure, (ax,) = panels(1, 1)
    for name, law in laws.items():
        ax.plot(grid, law.pdf(grid), label=name)
    ax.plot(grid, stats.gaussian_kde(x)(grid), "k--", label="kernel estimate")
    ax.plot(x, np.zeros(len(x)), "ko", fillstyle="none", markersize=4)
    ax.set(xlabel="x", ylabel="density")
    ax.legend()
    yield Plot("figure-4", figure)


def athletes(settings: Settings) -> Results:
    """Fit four measurements of Australian athletes, and check the fit."""
    X = load("ais", ATHLETE_COLUMNS)
    model = fit_plain(SkewNormalDensity(), X)
    ratio = normality_test(X, "skew_normal", n_resamples=0).statistic
    yield comparison([("likelihood ratio against the normal", ratio, "over 103")])
    yield boundary_note("skew-normal", model)
    yield Plot("figure-5", PairDisplay.from_estimator(model, X).figure_)

    figure, (left, right) = panels(1, 2, sharey=True)
    healy = MahalanobisPPDisplay.from_estimator(model, X, ax=right)
    normal = SkewNormal(X.mean(), X.cov(ddof=0), np.zeros(X.shape[1]))
    probabilities = np.sort(normal.distance_law().cdf(normal.mahalanobis(X)))
    MahalanobisPPDisplay(expected=healy.expected, observed=probabilities).plot(left)
    left.set_title("normal")
    right.set_title("skew-normal")
    yield Plot("figure-6", figure)


def _populations(angle: float) -> tuple[SkewNormal, SkewNormal]:
    """Return the laws of Table 1, a unit apart at that angle to their slant."""
    scale_matrix, alpha = [[1, 0.4], [0.4, 1]], [3, 3]
    shift = [np.cos(np.pi / 4 + angle), np.sin(np.pi / 4 + angle)]
    return SkewNormal([0, 0], scale_matrix, alpha), SkewNormal(
        shift, scale_matrix, alpha
    )


def _fisher_rule(first: SkewNormal, second: SkewNormal) -> tuple[np.ndarray, float]:
    """Return the direction of rule (21), and the cut above which it picks ``first``."""
    direction = np.linalg.solve(first.cov(), first.mean() - second.mean())
    return direction, direction @ (first.mean() + second.mean()) / 2


def _cosine(u: np.ndarray, v: np.ndarray) -> float:
    return u @ v / np.linalg.norm(u) / np.linalg.norm(v)


def _table_1_row(angle: float, generator: np.random.Generator) -> list[float]:
    first, second = _populations(angle)
    direction, cut = _fisher_rule(first, second)
    points = np.vstack([law.rvs(TABLE_1_DRAWS, generator) for law in (first, second)])
    picks_first = first.logpdf(points) > second.logpdf(points)
    shift = second.location - first.location
    return [
        np.mean(~picks_first[:TABLE_1_DRAWS]),
        first.affine(direction).cdf(cut),
        np.mean(picks_first[TABLE_1_DRAWS:]),
        second.affine(direction).sf(cut),
        np.mean(picks_first == (points @ direction > cut)),
        _cosine(first.alpha, np.linalg.solve(first.scale_matrix, shift)),
        _cosine(first.alpha, shift),
    ]


def error_rates(settings: Settings) -> Results:
    """Compare the likelihood rule with Fisher's, as the second population turns."""
    generator = settings.generator()
    published = [line.split() for line in TABLE_1.splitlines()]
    angles = np.linspace(0, np.pi, len(published))
    rows = []
    for angle, printed in zip(angles, published, strict=True):
        # Rounding keeps the cosine of a right angle from printing as 1e-16.
        ours = np.round(_table_1_row(angle, generator), 9)
        rows.append([cell for pair in zip(ours, printed, strict=True) for cell in pair])
    yield Table([cell for name in TABLE_1_COLUMNS for cell in (name, "pub.")], rows, 3)
    yield (
        "p1 and p2 are the error rates in each population, of the likelihood rule (L, "
        f"from {TABLE_1_DRAWS:,} draws) and Fisher's (F, exact); p* is how often they "
        "agree. Corrected: the paper's headings of cos(theta1) and cos(theta2) are "
        "swapped, its 0.530 should be 0.540, and its angles are those of xi2 - xi1."
    )


def decision_boundaries(settings: Settings) -> Results:
    """Draw both rules for four of the cases of Table 1."""
    mesh = plane((-3, 3.5), (-2.5, 4))
    points, coordinates = mesh.reshape(-1, 2), mesh.transpose(2, 0, 1)
    figure, axes = panels(2, 2, sharex=True, sharey=True)
    for ax, degrees in zip(axes, (22.5, 0, 45, 90), strict=True):
        first, second = _populations(np.radians(degrees))
        contours(ax, first, mesh, linewidths=0.8)
        contours(ax, second, mesh, linewidths=0.8, colors="C1")
        direction, cut = _fisher_rule(first, second)
        log_ratio = (first.logpdf(points) - second.logpdf(points)).reshape(
            mesh.shape[:2]
        )
        ax.contour(*coordinates, log_ratio, [0], colors="k")
        ax.contour(
            *coordinates, mesh @ direction, [cut], colors="k", linestyles="dashed"
        )
        ax.set_title(f"θ₁ = {degrees}°")
    figure.suptitle("the likelihood rule (solid) and Fisher's (dashed)")
    yield Plot("figure-7", figure)


def athletes_by_sex(settings: Settings) -> Results:
    """Tell the athletes' sex from four measurements."""
    table = load("ais", [*ATHLETE_COLUMNS, "sex"])
    X, y = table[ATHLETE_COLUMNS], table["sex"]
    model = SkewDiscriminant().fit(X, y)
    slant = model.alpha_ / np.sqrt(model.scale_matrix_.diagonal())
    # The paper does not say which sex comes first, so take the acute angle.
    angle = np.arccos(abs(_cosine(slant, model.location_[0] - model.location_[1])))
    lda = LinearDiscriminantAnalysis().fit(X, y)
    fisher = SkewDiscriminant(rule="fisher").fit(X, y)
    yield comparison(
        [
            ("theta1", angle, "1.54041"),
            ("errors of the likelihood rule", np.sum(model.predict(X) != y), "2"),
            ("errors of LDA (the paper's Fisher)", np.sum(lda.predict(X) != y), "3"),
            ("errors of rule (21) at the fit", np.sum(fisher.predict(X) != y), ""),
        ]
    )


def liver(settings: Settings) -> Results:
    """Tell four liver diseases apart by three enzymes."""
    table = load("liver_enzymes", ["Group", "AST", "ALT", "GLDH"])
    X, y = np.log(table.drop(columns="Group")), table["Group"]
    models = {
        "likelihood": fit_plain(SkewDiscriminant(SkewNormalDensity()), X, y),
        "Fisher": LinearDiscriminantAnalysis().fit(X, y),
    }
    rows = []
    for rule, model in models.items():
        ours = confusion_matrix(y, model.predict(X)).T
        printed = np.array([line.split() for line in TABLE_2[rule]], dtype=int)
        for group, counts in enumerate(zip(ours, printed, strict=True), start=1):
            cells = [" ".join(f"{count:2}" for count in row) for row in counts]
            rows.append([f"{rule}: allocated to G{group}, from G1 to G4", *cells])
        errors = [counts.sum() - counts.trace() for counts in (ours, printed)]
        rows.append([f"{rule}: errors", errors[0], str(errors[1])])
    yield comparison(rows)
    yield boundary_note("pooled skew-normal", models["likelihood"])
    yield "The paper stops short of it. Its Fisher rule is taken to be LDA."


def glucose(settings: Settings) -> Results:
    """Find the conditional independences among diabetic patients' scores."""
    table = load("glucose", list("YXZUVWAB"))
    X, y = table[list("WAB")], table[list("YXZUV")]
    yield "Table 3, without the published values:"
    graph = graphical_model(SkewRegressor(SkewNormalDensity(penalty=1)).fit(X, y), X, y)
    yield Table(
        ["", *graph.names, "alpha", "t-ratio"],
        [
            [
                name,
                *graph.partial_correlations[i],
                graph.alpha[i],
                graph.alpha_t_ratios[i],
            ]
            for i, name in enumerate(graph.names)
        ],
        digits=2,
    )

    X, y = table[list("WA")], table[list("YXZ")]
    yield "Table 4:"
    graph = graphical_model(SkewRegressor(SkewNormalDensity(penalty=1)).fit(X, y), X, y)
    partial = graph.partial_correlations[np.triu_indices(3, 1)]
    blocks = [
        ("partial correlation", ["Y, X", "Y, Z", "X, Z"], partial, "-0.50 0.00 -0.52"),
        ("alpha", graph.names, graph.alpha, "2.50 -21.42 -1.43"),
        ("t-ratio", graph.names, graph.alpha_t_ratios, "2.04 -4.16 -0.94"),
    ]
    rows = [
        (f"{quantity} of {name}", value, printed)
        for quantity, names, values, line in blocks
        for name, value, printed in zip(names, values, line.split(), strict=True)
    ]
    edges = " ".join("-".join(edge) for edge in graph.edges)
    yield comparison([*rows, ("edges", edges, "Y-X X-Z")])
    yield boundary_note("plain", fit_plain(SkewRegressor(SkewNormalDensity()), X, y))
    yield (
        "The paper's values depend on where its optimiser was stopped, and ours have "
        "penalty=1: compare only the pattern."
    )


PARTS = {
    "Sections 4 and 6.3: the greatest skewness and kurtosis": greatest_indices,
    "Figure 1: conditional densities": conditional_densities,
    "Figures 2 and 3: profile likelihoods": unavailable(
        "we know of no public copy of the Otis data."
    ),
    "Figure 4: the frontier data": frontier,
    "Figures 5 and 6: Australian athletes": athletes,
    "Table 1: error rates of the two rules": error_rates,
    "Figure 7: boundaries of the two rules": decision_boundaries,
    "Section 7.2: athletes by sex": athletes_by_sex,
    "Table 2: liver diseases": liver,
    "Tables 3 and 4: glucose control": glucose,
}
