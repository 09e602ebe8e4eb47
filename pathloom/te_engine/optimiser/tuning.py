"""The optimiser's tuning constants, each with its reason. They change speed and quality, never soundness."""

# The last stage of the objective, in units of one policy
DELAY_WEIGHT = {"policies": 0.0, "balanced": 10.0, "delay": 100.0}  # per cent of policies for 1% of delay
DELAY_CREDIT = 0.5  # the most that being faster than the IGP takes off: less than 1, so it never pays alone
INTENT_COST = 2.0  # of moving an intent, so that best effort gives way first
SHIELD_COST = 0.5  # of a policy that only keeps an intent on the IGP, out of the matrix's policy for its pair
LIST_COST = 0.25  # of each list after the first; large weights and slivers count as two more
LABEL_COST = 0.02  # of each label after the first
SMALL_WEIGHTS = 20  # the most that a policy's weights add up to and still read as simple: steps of 5%
AWKWARD_SHARE = 0.02  # of the policies: with more large weights, the LP tries again with more room to round
ALTER_COST = 0.6  # of giving a committed policy other lists, on top of CHANGE_COST
CHANGE_COST = 0.4  # of changing a committed policy: less than 1, so that a needless one goes
RESTART_CHANGE_COST = 0.1  # the same between whole plans: low, so that an undrain restores the plan of before
TIDY_FROM = 0.1  # of the cost: a committed plan that meets the other stages stays for a smaller gain
RESTART_FROM = 0.03  # the same for a replan against a plan from cold
FAILURE_OVERLOAD_WEIGHT = 5.0  # per cent of policies for 1% of the overload that failures must cause
FAILURE_ROOM = 2.0  # gaps by which a failure may exceed the target when another must, for simpler weights

# The gap
GAP_MARGIN = 0.98  # of the gap is used, so that the answer is still inside it when printed to four digits
LEAST_GAP = 0.0001  # below this the solvers' tolerances decide
PREFER_BOUND = 0.92  # of the gap: an MLU this near the proven bound can be rounded within the gap of that
AIMS = (0.98, 0.55, 0.3)  # shares of the gap that the LP may use; the later ones when rounding overshoots
REPAIR_AIM = 0.9  # the same for a replan, which has one try
HELD_AIM = 0.7  # the same for ceilings while a later stage than theirs is solved
TRIAL_SLACK = 0.25  # of the gap: how far above the restricted bound a trial MLU lies
CUT_LINKS = 6  # hottest links near which cuts are sought for a first bound
CUT_FLIPS = 30  # routers that may change sides to tighten one; a tight first bound saves rounds

# The master LP
HARD = 1000.0  # how much worse than excess it is to exceed a ceiling, or to reserve more than there is
MANY_ROWS = 400  # in the LP, from which it pays to take out those that no longer matter...
FAR_FROM_BINDING = 0.95  # ...since they are under this share of their limit
NEW_ROWS = 100  # that enter at once where the slack will satisfy most of the others
FULLEST_FAILURES = 4.0  # rows whose mean is lowered, since thousands of failures' rows may exceed a trial MLU
NOTICEABLE = 0.1  # of the gap: relief of a link by less than this share of its capacity is not sought
STALLED_ROUNDS = 3  # in a row without noticeable relief
IDLE_SOLVES = 3  # a column that goes unused for this long is dropped
LEAST_COLUMNS = 400  # that a round adds, if it finds them: rounds cost more than columns
MAX_ROUNDS = 300  # a safety limit on the search for the lowest MLU
POOR_ROUND = (0.004, 0.02)  # of the objective, the least gain of a good round; for failures, whose LP is dear
REPAIR_ROUNDS = 4  # after which a replan stops trusting the last plan's bound
REPAIR_COLUMNS = 150  # that such a round adds
REWEIGHTS = 4  # passes that charge more for demands moved in part
REWEIGHT_FROM = 0.03  # of the moves: if fewer are in part, it could save too few policies to be worth a pass
REWEIGHT_DAMPING = 0.3  # keeps a demand that was not moved from being priced out

# Pricing
WORTHWHILE = 0.001  # of a policy's cost: a column that gains less is not offered
CROWDING = 0.02  # of the mean dual: an extra price on nearly full links, which cuts degenerate rounds
LABEL_PRICE = 0.004  # of the mean dual: of lists that are about as cheap, the shorter wins
QUICK_DEPTH = 3  # segments; longer lists are tried only when these stop helping
WAYPOINT_TRIES = (6, 40)  # in a quick and in a thorough round, where the cheapest list loops or is slow
QUICK_WORK = 300_000  # pairs × waypoints that a quick round may try

# Budgets
MAX_DIVES = 40  # a safety limit; each dive settles half of what is left
DIVE_RETRIES = 2  # dives that may end with some of the budget unspent

# Rounding
ROUNDING_LPS = 60  # that may look for room for fewer lists and simpler weights
ROUNDING_WORK = 60_000  # their entries together; with many splits each is small, and has room anyway
UNMET_ROOM = 3.0  # gaps that rounding may add to a link that is over its ceiling, but is not the fullest
ROUNDING_DELAY = 0.25  # of the price of delay: weights are not made awkward to shave the last of it
WEIGHT_TRIES = 4  # simple weights of one split that get such an LP
MOST_SPLITS = 5_000  # demands that are rounded one by one once time is up
SHORTENED_LISTS = 5_000  # that are offered a list of two labels, the smallest first

# When the smoothed master takes over
MANY_DEMANDS = 3_000  # with fewer, the exact master stays small whatever happens
MANY_BESIDE_INTENTS = 50_000  # more, since the smoothed master prices every link and so every intent
MANY_SPLITS = (70, 300)  # fractional columns that make pivots dear, among few moves and among very many
MANY_MOVES = 4_000  # with more, trading delay takes a pivot for each, and the LP only restores the limits
EXACT_UP_TO = 200  # tight links that the exact master can still finish off
CROWDED_AIM = 0.6  # of the gap: with more tight links, the rest is left for the smoothed master's error

# The smoothed master
STEPS = 30  # between two rounds of pricing
SMOOTH_ROUNDS = 40  # a safety limit on the search for the lowest MLU
PATIENCE = 5  # rounds that may pass without the gap closing by a tenth
SHARPNESS = 8.0  # over the distance from the MLU to the bound, so that prices sharpen as it closes
NOTABLE = 0.03  # of what a demand pays; columns that gain less only add noise
FINAL_SHARPNESS = 1000.0  # over the MLU to hold, once that is known
THINNING_ROUNDS = 12  # that look for fewer policies
UNDECIDED_ROUNDS = 6  # of those, before shares are pushed towards 0 and 1
PUSH = 0.008  # by which that push grows in each round
FINISHING_ROUNDS = 24  # that may bring the MLU back inside the gap
PACE = 4.0  # the step of the shares; that of the prices follows from it
RESCALE_EVERY = 10  # steps, since rescaling costs as much as a step
PADDING = 0.1  # of the mean price: lets a cheap link's price rise quickly when it fills
LEAST_SWING = 0.03  # of the MLU: caps the price's step on a link whose shares are all decided
LEAST_SHARE = 0.0002  # a share of zero could never grow again
LEAST_PRICE = 0.001  # of the mean, for the same reason
