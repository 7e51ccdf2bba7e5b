// Every number that detection and incidents rest on, other than the settings `falseAlarmsPerDay` and `leastImpact`.
// Evidence is the natural logarithm of a likelihood ratio.

import { HOUR_MS, MINUTE_MS } from '../model/time-units.ts';

/** The detector tries each of these as the share of calls that a change has hit. One of them is near any true share. */
export const AFFECTED_SHARES: readonly number[] = [0.02, 0.1, 0.4, 0.9];

/** An epoch's spans share one load and one garbage collector, so more of them than this are no further evidence. */
export const MOST_TRIALS_IN_EPOCH = 200;

/**
 * The most evidence that one epoch can give. A pause that hits some of an epoch's calls is common, and one that hits
 * them all is not. So a change in all calls can alarm in one epoch, and one in a tenth of them needs three.
 */
export const MOST_EVIDENCE = { forAny: 6, forAll: 24 };

/** After an alarm that passed within `epochs`, a signal needs more than that many to alarm again, for `waryMs`. */
export const BURST: Record<'epochs' | 'waryMs', number> = { epochs: 2.5, waryMs: 6 * HOUR_MS };

/**
 * Up to `healthy`, epochs join the baseline. From `suspect`, a change can be named as the cause of one that has alarmed.
 * Earlier epochs that gave less than the share `ofChanceBefore` of the evidence came before the onset.
 */
export const EVIDENCE = { healthy: 2, suspect: 7, ofChanceBefore: 0.2 };

/** An epoch that lies mostly above `ratio` times a change's `quantile`, and `added` more, begins another change. */
export const OUTGROWN = { quantile: 0.98, ratio: 2, added: 1 };

/** Fewer values than this can all be chance, and do not replace what is known of an alarm. */
export const FEW_VALUES = 5;

/**
 * The evidence that ends an alarm. One epoch gives at most `inEpoch`, so a lull of one epoch does not. A change that goes
 * on is taken to keep at least `leastShare` of its size, and both levels are moved a `margin` of the way to each other.
 */
export const RECOVERY = { evidence: 10, inEpoch: 6, leastShare: 0.25, margin: 0.1 };

/** A suspicion can gather no more evidence once it has `times` the baseline's values. After `epochs`, it then joins that. */
export const LONGEST_SUSPICION = { times: 3, epochs: 6 };

/** Samples forget over this many epochs, but keep at least this many values, or a quiet operation would know nothing. */
export const MEMORY = {
  baseline: { epochs: 36, count: 600 },
  change: { epochs: 24, count: 240 },
  recent: { epochs: 12, count: 240 },
};

/** Times are counted above these quantiles of the baseline, and above these multiples of the highest of them. */
export const TIME_THRESHOLDS: Record<'quantiles' | 'multiples', readonly number[]> = {
  quantiles: [0.5, 0.85, 0.98],
  multiples: [1.4, 2.5, 6, 15],
};

/**
 * A short baseline is helped out by imagined times, of which a share of 0.5 / k^index lie above k times the typical one.
 * Once a few real times have shown the scale, a far threshold gets more of them, as long as no more than `hits` pass it.
 */
export const IMAGINED_TIMES = { leastCount: 10, mostCount: 60, hits: 0.3, index: 2 };

/**
 * The same for errors and calls. A baseline with none has a fraction of one. Most such operations never have any, so it
 * also counts as `cleanTimes` as long, up to `cleanCount`. Each one that it has seen halves that gain.
 */
export const IMAGINED_COUNTS = { hits: 0.3, cleanTimes: 4, cleanCount: 600 };

/** A count must be this many times the usual one to be another count. A basket of 22 items is like one of 20. */
export const COUNT_STEP = 1.25;

/**
 * Drift is how far a healthy signal's level strays from epoch to epoch, as a standard deviation of its logarithm. It is
 * learned, from `initial`. A level within `tolerated` deviations, or within the least ratio, is no change.
 */
export const DRIFT = { initial: 0.04, least: 0.015, tolerated: 4, leastRatio: { time: 1.075, share: 1.5 } };

/** Drift is measured against a level that follows over `levelEpochs`, and learned over `epochs`. No epoch counts as more than `mostSurprise` variances. */
export const DRIFT_LEARNING = { levelEpochs: 6, epochs: 40, mostSurprise: 6 };

/**
 * A time's baseline may rise by `ratioPerHour`, as in a daily cycle. Once it is `ratio` above that, it is a creep. So is
 * a change that took long to alarm, after a rise of `suspectRatio`.
 */
export const CREEP = { ratio: 1.5, suspectRatio: 1.15, ratioPerHour: 1.2 };

/** A change that has grown by this much is not steady yet, and its time until `acceptAfter` starts again. */
export const STILL_GROWING = 1.1;

/** New processes compile, connect and fill caches. What only they show is no incident for this long. */
export const WARM_UP_MS = 70_000;

/** Code is optimised once it has run often. With a few requests a second, a process stays somewhat slow for this long. */
export const MILD_WARM_UP_MS = 150_000;

/** In a signal's first epochs, a fall is the end of its warm-up and replaces the baseline. A later one may be a lull. */
export const FIRST_EPOCHS = 15;

/** A change that begins this soon after a version's first report came with that release. */
export const RELEASE_MS: number = 2 * MINUTE_MS;

/** Reports can be this many epochs late, and at least this long, before their service counts as silent. */
export const PATIENCE = { epochs: 5, ms: 25_000 };

/** A signal's traffic has ended when it has had none for this long, and for this many of its usual gaps. */
export const TRAFFIC_ENDED: Record<'ms' | 'gaps', number> = { ms: 2 * MINUTE_MS, gaps: 20 };

/** Onsets this close can belong together in either order, and effects may outlast their cause by as much. */
export const ONSET_SLACK_MS = 30_000;

/** A cause that returns within this time reopens its incident. */
export const REOPEN_MS: number = 2 * MINUTE_MS;

/** Less than this added to a request never matters, however fast the endpoint. */
export const LEAST_ADDED_MS = 1;

/** Failing 1% of the requests is as bad as adding 5% to their time. */
export const FAILURE_WEIGHT = 5;

/** A call that takes less than this much longer is not worth a span, however sure the change. */
export const LEAST_RISE_MS = 0.5;

/** Failures that the caller handles matter once they meet this share of an endpoint's requests. */
export const HANDLED_FAILURES = 0.1;

/** A step has come or gone if the requests that run it go from under `rare` to over `common` of all, or back. */
export const STEP_SHARE = { rare: 0.02, common: 0.25, most: 0.5, nearlyAll: 0.8 };

/** A number of calls that has been multiplied by this matters, however little time the calls take. */
export const CALLS_MULTIPLIED = 2;

/**
 * More load makes everything somewhat slower, and so does a busy host. When a service's load has grown by `load`, or in
 * a general slowdown, the least impact is `times` higher, and more for more load. A slowdown of `sharpRatio` times is exempt.
 */
export const UNDER_PRESSURE = { load: 1.5, times: 10, sharpRatio: 5 };

/** A slowdown is general if it reaches this many services and peers, with a change in each or a rise in this share of all operations. */
export const GENERAL_SLOWDOWN = { places: 3, share: 0.15 };

/** An incident of slowness has recovered once it adds less than this share of the least impact. */
export const FADED_SHARE = 0.5;

/** A slowdown of this many times, in this share of the calls, is too sharp to be a side effect of something else. */
export const SHARP = { ratio: 2.5, share: 0.8 };

/** A related slowdown with less than this share of another change's impact is its effect. Replicas that show less of a change do not have it. */
export const MINOR_SHARE = 0.25;

/** Two sizes within this ratio differ by no more than their estimates do. */
export const ALIKE_RATIO = 1.3;

/**
 * An operation is slower on one replica if it stands `errors` standard errors above the others, which happens in about
 * `byChance` of the comparisons. The replica is slow if that holds in `share` of them. A request's operations share its
 * luck, so it gives at most `trialsPerRequest`.
 */
export const SLOW_REPLICA = { errors: 1.5, byChance: 0.08, share: 0.4, trialsPerRequest: 4 };

/** One failure brings about this many retries or lost steps, at most. */
export const RETRIES = 5;

/** When this many operations of one service slow down together, they have one cause. */
export const CROWD = 3;

/** An operation with this share of a service's new time is what it comes from. */
export const DOMINANT_SHARE: number = 2 / 3;

/** To be what holds a pool or an event loop, an operation must have taken this much more of each second. */
export const HOLDING = { pool: 0.3, loop: 0.02 };

/** After this many epochs an incident's cause is settled. It then takes as many in a row to merge it or give it another. */
export const EPOCHS_TO_SETTLE = 3;

/** A difference of this many standard errors is no chance. */
export const SURE_ERRORS = 3.5;

/** An attribute goes with an incident if `share` of its spans have the value and at most `usualShare` of the others, with `spans` or more of each. */
export const ATTRIBUTE = { share: 0.8, usualShare: 0.2, spans: 4 };
