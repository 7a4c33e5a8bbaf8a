"""The constants that trade the search's time against the optima that it misses.

``python -m benchmarks.search`` measures both on real tables, at these values and at
others. Log-likelihoods are in nats, and weights count as rows.
"""

# The sample on which starts are chosen. So many rows place a direction of skewness
# within the basin of its optimum, and leave a cluster of 1 in 500 a few rows. Each
# column needs its rows for each law, and for at least three. A table of at most twice
# as many is taken whole.
SAMPLE_ROWS, CLUSTERED_SAMPLE_ROWS = 1000, 4000
SAMPLE_ROWS_PER_COLUMN = 50
SAMPLE_ROWS_PER_COVARIATE = 20
# Skewness that gains fewer nats than this, plus one for each column, could be noise. A
# larger sample is then screened, up to a size at which that costs as much as a climb.
CLEAR_SKEWNESS = 10.0
SCREENING_GROWTH = 4
LARGEST_SCREENING = 16_000
# Beyond that, a censored sample with less α* than this may have chosen the wrong side.
FAINT_ALPHA_STAR = 1.0

# Which starts to climb from. The screening tunes neither scale, slopes nor tail, so a
# start is kept if it trails the best by less than those could gain: the slack. That is
# a nat for each slope across the slant, and more for a family without a profile.
LEAST_SLACK = 0.1
UNPROFILED_SLACK = 2.0
UNPROFILED_SLACK_PER_ROW, SLACK_ROWS = 0.02, 600
# A rival direction may trail by these nats plus this share of all that skewness gains.
# With a profile the screening is nearer the truth, and the last share will do.
DIRECTION_MARGIN, DIRECTION_SHARE, PROFILED_DIRECTION_SHARE = 2.0, 0.7, 0.15
# A start with slight skewness may trail by this much under a penalty. Where tail and
# skewness can mimic each other, it and other tails get so many slacks more.
SLIGHT_MARGIN, RIVAL_TAIL_SLACKS = 3.0, 5.0
# The supremum on the boundary lies on a face of the rows' hull. When it is asked for,
# so many seeds take so many steps towards the nearest faces, and so many are climbed.
PLANE_SEEDS, PLANE_STEPS, PLANES = 200, 60, 3
# One column needs no search if its skewness is above the first number, and the boundary
# trails by these nats. Moments start it at no more than the second.
PLAIN_SKEWNESS, PLAIN_MARGIN = (0.2, 0.9), 0.1
# A varying skewness starts from a symmetric fit of at most so many steps, along at most
# so many axes of its design.
START_STEPS, SLANT_AXES = 20, 4
# k-means rarely gives more distinct clusterings than this.
CLUSTERINGS = 6
# Up to so many columns times components, every clustering is climbed. Above, about the
# second number over that product are: those that an EM fit with this ν and
# shrinkage ranks highest, after rounds of so many EM steps that keep so many.
SMALL_MIXTURE, MIXTURE_BUDGET = 8, 24
CLUSTERING_NU, CLUSTERING_SHRINKAGE = 8.0, 0.1
CLUSTERING_ROUNDS = (3, 4), (3, 2), (6, 2)
# Another clustering must gain this on the one that k-means itself prefers.
COMPACT_LEAD_PER_ROW = 0.25
# A cluster of which this share is tied in some column will shed the rest, and collapse.
DEGENERATE_SHARE = 0.9
# A clustering may trail by this much, and is dropped if a better one has this share.
CLUSTERING_MARGIN_PER_ROW, SAME_CLUSTERING = 0.1, 0.9

# From the sample to all rows. A tenfold step leaves each optimum a few Newton steps
# from the next, and a sample pays only if it is a small part of the rows.
SAMPLE_GROWTH = 10
LARGEST_SAMPLE = 100_000
LARGEST_SAMPLE_SHARE = 1 / 4
# Where passes are cheap, gathering a sample of over so many rows costs as much as one.
DEAR_SAMPLE, DEAR_SAMPLE_SHARE = 30_000, 1 / 30
# A sample's optimum is only a start, and it may meet a boundary that all rows do not.
SAMPLE_TOL, SAMPLE_PENALTY = 1e-2, 0.3
# Optima go on to more rows if they trail by less than sampling noise, which grows like
# the root of the rows.
SURVIVORS, SURVIVOR_MARGIN, SURVIVOR_MARGIN_PER_ROOT = 3, 3.0, 0.3
# So many rows give a Hessian that serves for the first step on all of them.
LEAST_PROXY = 10_000

# A climb is abandoned when it is bound for a known optimum: if its last step promises
# little, and just what it lacks, to within this share,
REPEAT_GAIN, REPEAT_MATCH = 0.05, 0.2
# or if its slant has this cosine with the optimum's, its α* is within these multiples,
# and its tail within this share of a long step.
BASIN_COSINE, BASIN_ALPHA_STARS, BASIN_TAIL = 0.96, (0.6, 1.6), 0.2
# It is abandoned too if it trails by these nats, after so many times what a full Newton
# step promises.
HOPELESS_MARGIN, HOPELESS_GAINS = 1.0, 4.0

# The boundary. With n rows, about n/α* lie in the layer where the density falls to 0,
# so they cannot tell an α* above these from infinity. A row on the short side can still
# hold it back, so then α* must be that many times n, or the last number.
ENDLESS, ENDLESS_PER_ROW = 50.0, 0.5
PINNED_ENDLESS_PER_ROW, ALWAYS_ENDLESS = 50.0, 1e5
# An interior fit is all but on the boundary if that layer has fewer rows than this for
# each number that places the plane. New rows then often fall behind it.
LAYER_ROWS = 2.0
# From so many columns on, the boundary is the rule if each such number has fewer rows
# than the second constant, and than the third times their count.
LARGE_COLUMNS, LARGE_ROWS, LARGE_GROWTH = 5, 100, 4
# One climb then settles it, on rising to this multiple of that layer's α*.
EARLY_STOP_MARGIN = 1.25
# The penalised fit gets a climb for so many of those rows, and at most the second
# number of climbs over its columns.
ROWS_PER_CLIMB, PENALISED_BUDGET = 4, 64
# Until a step promises less than this, a climb may still turn to an interior optimum.
SETTLED_GAIN = 1.0
# A penalty below this, for each row, is too faint to stop α* in time.
FAINT_PENALTY = 1e-7
# On the boundary α* starts here, and grows by steps that Newton's method can follow.
FIRST_STAGE, STAGE_GROWTH = 30.0, 4.0
# Beyond this α*, EM only creeps, and Newton's method takes over.
LARGEST_EM_ALPHA_STAR = 40.0

# A scale this many times narrower than a robust start marks a spike.
COLLAPSE = 1e4
# A scale that varies by row may rightly span a wider range.
ROW_COLLAPSE = 1e6
# From this narrowing on, the rows near the law are tested for lying in a plane. A tail
# index within the second number of a fatal one leaves a maximum too flat to climb.
# A remedy, which is a compromise anyway, is passed over within the third.
CLOSING_IN, NEARLY, REMEDY_NEARLY = 2.0, 0.95, 0.7
# Ties make the likelihood unbounded below some tail index, and already drag an estimate
# down when it is this many times that: with one column, ν = 2 for 20% of ties.
SPIKE_MARGIN = 8.0
# A tail on its bound counts as having the first index. One above the second is lighter
# than the tail that would be held in its place.
BOUND_TAIL_INDEX, LIGHTEST_SPIKE = 0.5, 4.0
# The slope of the likelihood in a tail on its bound: below the first number it is none,
# and below the second, times the root of the rows, it could be chance.
LEAST_PULL, MILD_PULL = 1e-3, 3.0
# Where a lighter tail does not stop a spike, a prior keeps about this share of the
# variance. It moves a robust location by less than a thousandth of the spread.
SPIKE_VARIANCE = 1e-3
# Rounding that hides this share of a column's variance keeps it from any spike.
SAFE_ROUNDING = 1e-3
# α = 0 is stationary. A warm start keeps this far from it, and one that ends nearer
# than the second number may be stuck there.
LEAST_WARM_ALPHA_STAR, STUCK_ALPHA_STAR = 0.1, 0.3
