"""The constants that trade the search's time against the optima that it misses.

``python -m benchmarks.search`` measures both on real tables, at these values and at
others. Log-likelihoods are in nats, and weights count as rows. A run is one
maximisation from one start. The screening scores a grid of starts before any run.
"""

# The size of the sample on which starts are chosen. SAMPLE_ROWS locate the direction of
# skewness well enough for a run to reach its optimum. For a mixture,
# CLUSTERED_SAMPLE_ROWS leave a few rows to a cluster that has 1 row in 500. The sample
# also needs SAMPLE_ROWS_PER_COLUMN for each column of each law, counting at least three
# laws. A table of at most twice the resulting size is used whole.
SAMPLE_ROWS, CLUSTERED_SAMPLE_ROWS = 1000, 4000
SAMPLE_ROWS_PER_COLUMN = 50
SAMPLE_ROWS_PER_COVARIATE = 20
# Skewness that gains fewer nats than CLEAR_SKEWNESS, plus one for each column, could be
# noise. A sample SCREENING_GROWTH times as large is then screened, up to
# LARGEST_SCREENING rows, where a screening costs as much as a run.
CLEAR_SKEWNESS = 10.0
SCREENING_GROWTH = 4
LARGEST_SCREENING = 16_000
# With more censored rows than LARGEST_SCREENING, a sample whose α* is below this value
# may be skewed in the wrong direction.
FAINT_ALPHA_STAR = 1.0

# Which starts to optimise. The screening does not tune the scale, the slopes or the
# tail. So a start is kept if it trails the best by less than tuning could gain, which
# is called the slack. The slack is LEAST_SLACK, plus one nat for each coefficient of
# the location across the slant. A family whose location and scale have no closed form
# (no profile) gets more: a constant, and a term for each row up to SLACK_ROWS.
LEAST_SLACK = 0.1
UNPROFILED_SLACK = 2.0
UNPROFILED_SLACK_PER_ROW, SLACK_ROWS = 0.02, 600
# Another direction of skewness is kept if it trails the best by less than
# DIRECTION_MARGIN plus DIRECTION_SHARE of the whole gain from skewness. The screening
# of a family with a profile is more accurate, so it uses the smaller share.
DIRECTION_MARGIN, DIRECTION_SHARE, PROFILED_DIRECTION_SHARE = 2.0, 0.7, 0.15
# Under a penalty, a start with slight skewness may trail the best by SLIGHT_MARGIN. In
# a family whose tail and skewness can mimic each other, that start and the starts with
# other tails may trail by OTHER_TAIL_SLACKS slacks more.
SLIGHT_MARGIN, OTHER_TAIL_SLACKS = 3.0, 5.0
# At infinite skewness, the best plane a = 0 is a face of the rows' convex hull. To find
# it, PLANE_SEEDS directions each take PLANE_STEPS steps towards the nearest faces, and
# the best PLANES of them become starts.
PLANE_SEEDS, PLANE_STEPS, PLANES = 200, 60, 3
# The skew-normal of one column needs no search if its sample skewness is above the
# first value of PLAIN_SKEWNESS, and the fit at infinite α trails by PLAIN_MARGIN. The
# start by the method of moments caps the skewness at the second value.
PLAIN_SKEWNESS, PLAIN_MARGIN = (0.2, 0.9), 0.1
# A regression whose α varies starts from a symmetric fit of at most START_STEPS steps.
# That fit is then skewed along at most SLANT_AXES axes of α's design.
START_STEPS, SLANT_AXES = 20, 4
# The number of k-means runs. More runs rarely give a new clustering.
CLUSTERINGS = 6
# If columns × components is at most SMALL_MIXTURE, every clustering is a start.
# Otherwise only about MIXTURE_BUDGET / (columns × components) clusterings are: the best
# according to an EM fit with the ν and the shrinkage below. Each pair of
# CLUSTERING_ROUNDS is a number of EM steps, and how many clusterings are then kept.
SMALL_MIXTURE, MIXTURE_BUDGET = 8, 24
CLUSTERING_NU, CLUSTERING_SHRINKAGE = 8.0, 0.1
CLUSTERING_ROUNDS = (3, 4), (3, 2), (6, 2)
# To rank first, a clustering must exceed the most compact one by this many nats a row.
COMPACT_LEAD_PER_ROW = 0.25
# If this share of a cluster's rows are tied in some column, its component will lose the
# other rows and collapse.
DEGENERATE_SHARE = 0.9
# A clustering is dropped if it trails the best by CLUSTERING_MARGIN_PER_ROW, or if it
# agrees with a better one on a share SAME_CLUSTERING of the rows.
CLUSTERING_MARGIN_PER_ROW, SAME_CLUSTERING = 0.1, 0.9

# From the sample to all rows. After a tenfold growth of the sample, each optimum moves
# by only a few Newton steps. A sample saves time only if it is a small share of the
# rows.
SAMPLE_GROWTH = 10
LARGEST_SAMPLE = 100_000
LARGEST_SAMPLE_SHARE = 1 / 4
# If a model's passes are cheap, gathering a sample of more than EXPENSIVE_SAMPLE rows
# costs as much as a pass. Such a sample must then be a smaller share of the rows.
EXPENSIVE_SAMPLE, EXPENSIVE_SAMPLE_SHARE = 30_000, 1 / 30
# A sample's optimum is only a start, so its tolerance is loose. It has a penalty of at
# least SAMPLE_PENALTY, as α may diverge on a sample though not on all rows.
SAMPLE_TOL, SAMPLE_PENALTY = 1e-2, 0.3
# At most KEPT_OPTIMA optima become starts on the next larger sample. They must trail
# the best by less than the sampling noise: KEPT_MARGIN + KEPT_MARGIN_PER_ROOT · √n.
KEPT_OPTIMA, KEPT_MARGIN, KEPT_MARGIN_PER_ROOT = 3, 3.0, 0.3
# The Hessian of a sample this large is accurate enough for the first step on more rows.
LEAST_PROXY = 10_000

# A run stops early if it is heading for an optimum that is already known. One sign is
# that a Newton step predicts a gain below REPEAT_GAIN, which equals the run's distance
# below that optimum to within the relative error REPEAT_MATCH.
REPEAT_GAIN, REPEAT_MATCH = 0.05, 0.2
# The other sign is that the run is near that optimum. Their slants have a cosine above
# BASIN_COSINE, the ratio of their α* is within BASIN_ALPHA_STARS, and their tails
# differ by less than BASIN_TAIL times the tail parameter's large step.
BASIN_COSINE, BASIN_ALPHA_STARS, BASIN_TAIL = 0.96, (0.6, 1.6), 0.2
# A run also stops if it would still trail a known optimum by HOPELESS_MARGIN after
# gaining HOPELESS_GAINS times what a full Newton step predicts.
HOPELESS_MARGIN, HOPELESS_GAINS = 1.0, 4.0

# The boundary. Near the plane a = 0, the density falls to 0 within a thin layer, which
# contains about n/α* of n rows. So the rows cannot tell an α* above DIVERGENT +
# DIVERGENT_PER_ROW · n from infinity. A row on the short side (a < 0) can still keep α*
# finite; the threshold is then SHORT_SIDE_DIVERGENT_PER_ROW · n. No threshold exceeds
# ALWAYS_DIVERGENT.
DIVERGENT, DIVERGENT_PER_ROW = 50.0, 0.5
SHORT_SIDE_DIVERGENT_PER_ROW, ALWAYS_DIVERGENT = 50.0, 1e5
# A fit with a finite α counts as on the boundary if that layer has fewer than
# LAYER_ROWS rows for each degree of freedom of the plane (`Model.plane_freedom`). New
# rows then often fall on the short side.
LAYER_ROWS = 2.0
# With at least LARGE_COLUMNS columns, a fit usually ends on the boundary if the rows
# for each of those degrees of freedom are fewer than LARGE_ROWS, and fewer than
# LARGE_GROWTH times the degrees of freedom. Such a model is called large.
LARGE_COLUMNS, LARGE_ROWS, LARGE_GROWTH = 5, 100, 4
# One run then decides whether a large model is on the boundary. The run stops once α*
# is this many times the value at which the layer has too few rows.
EARLY_STOP_MARGIN = 1.25
# The penalised fit of a large model gets one run for every ROWS_PER_RUN rows per degree
# of freedom of the plane, and at most PENALISED_BUDGET / columns runs.
ROWS_PER_RUN, PENALISED_BUDGET = 4, 64
# While a Newton step predicts a larger gain than this, a run may still turn towards an
# optimum with a finite α.
SETTLED_GAIN = 1.0
# A penalty whose weight per row is below this is too weak to stop α* from diverging.
FAINT_PENALTY = 1e-7
# To follow a diverging run, α* is fixed at FIRST_STAGE, and then multiplied by
# STAGE_GROWTH at each stage. Newton's method can follow steps of that size.
FIRST_STAGE, STAGE_GROWTH = 30.0, 4.0
# Beyond this α*, EM is very slow, so Newton's method takes over.
LARGEST_EM_ALPHA_STAR = 40.0

# A fit is a spike if its scale is this many times narrower than at a robust start.
COLLAPSE = 1e4
# The same limit for a scale that varies by row, which may validly span a wider range.
ROW_COLLAPSE = 1e6
# Once the scale has narrowed by the factor CLOSING_IN, the rows near the centre are
# tested for lying in a plane. Ties imply a fatal tail index, below which the likelihood
# has no maximum. If the fatal index is at least NEARLY times the law's index, the
# maximum is too flat to find. A remedy is only a compromise, so it is skipped already
# at the ratio REMEDY_NEARLY.
CLOSING_IN, NEARLY, REMEDY_NEARLY = 2.0, 0.95, 0.7
# Ties make the likelihood unbounded below a critical tail index. They already bias an
# estimate that is below SPIKE_MARGIN times the critical index. With one column and 20%
# of ties, that is ν = 2.
SPIKE_MARGIN = 8.0
# In the test for a spike, a tail parameter on its lower bound counts as having the
# index BOUND_TAIL_INDEX. An index above LIGHTEST_SPIKE is never called a spike: that
# tail is lighter than the one that a remedy would fix.
BOUND_TAIL_INDEX, LIGHTEST_SPIKE = 0.5, 4.0
# Thresholds for the slope of the log-likelihood in a tail parameter on its bound. A
# slope below LEAST_PULL counts as 0, and one below MILD_PULL · √n could be chance.
LEAST_PULL, MILD_PULL = 1e-3, 3.0
# If a lighter tail does not stop a spike, a prior keeps the variance above about this
# share of the data's. It moves a robust location by less than 0.001 of the spread.
SPIKE_VARIANCE = 1e-3
# A column cannot collapse to a spike if the variance added for its rounding error is at
# least this share of its variance.
SAFE_ROUNDING = 1e-3
# α = 0 is a stationary point. So a warm start has an α* of at least
# LEAST_WARM_ALPHA_STAR. If it ends below STUCK_ALPHA_STAR it may be stuck, and the
# search is repeated from fresh starts.
LEAST_WARM_ALPHA_STAR, STUCK_ALPHA_STAR = 0.1, 0.3
