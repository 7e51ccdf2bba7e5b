import type { DetectorName } from '../../config/learning.ts';
import { appendTo } from '../../model/append-to.ts';
import type { CallChains } from '../critical-path/call-chains.ts';
import { quantileOf, tidy } from '../distribution.ts';
import { autoencoderDetector } from './autoencoder.ts';
import { kdeThreshold } from './kde.ts';
import { robustDetector } from './robust.ts';
import type { Detector, PathVector } from './vectors.ts';
import type { Anomaly, Cause } from './verdict.ts';

const DETECTORS: Record<DetectorName, Detector> = { robust: robustDetector, autoencoder: autoencoderDetector };
/** The first is the default. */

/** The traces of one endpoint that a model learns from. */
export const WINDOW = { least: 50, most: 2000 } as const;
/** The share of usual traces that may be flagged. */
const P_VALUE = 0.001;
/** Beyond this, the chains with the least time share the last feature. */
const MAX_FEATURES = 256;
/** Added before the logarithm is taken, as a share of the usual request, so that a blip in a tiny span is no surprise. */
const NOISE_SHARE = 0.1;
const MAX_CAUSES = 3;

export type Judge = (vector: PathVector) => Anomaly | undefined;

interface Feature {
  readonly chain: number;
  readonly total: number;
  readonly usualUs: number;
  readonly presence: number;
}

const medianOf = (values: readonly number[]): number => tidy(quantileOf(Float64Array.from(values).sort(), 0.5));

/** One for each chain in the traces, also if it is never on their critical paths. The one with the most time is first. */
function featuresIn(training: readonly PathVector[]): Feature[] {
  const times = new Map<number, number[]>();
  for (const tree of new Set(training.map((vector) => vector.tree))) for (const chain of tree) times.set(chain, []);
  for (const { chains, timesUs } of training) {
    for (const [at, chain] of chains.entries()) appendTo(times, chain, timesUs[at] as number);
  }
  return [...times]
    .map(([chain, values]) => ({
      chain,
      total: values.reduce((sum, value) => sum + value, 0),
      usualUs: medianOf(values),
      presence: values.length / training.length,
    }))
    .sort((a, b) => b.total - a.total);
}

function findingFor({ usualUs, presence }: Feature, micros: number | undefined): Cause['finding'] {
  if (micros === undefined) return 'missing';
  if (presence < 0.05) return 'rare';
  return micros > usualUs ? 'slower' : 'faster';
}

/** Learns one endpoint's usual critical paths, and returns the function that judges others by them. */
export function* trainModel(
  training: readonly PathVector[],
  detector: DetectorName,
  callChains: CallChains,
): Generator<number, Judge> {
  const features = featuresIn(training);
  const usualDurationUs = medianOf(training.map((vector) => vector.durationUs));
  const noiseUs = 1 + usualDurationUs * NOISE_SHARE;
  const places = new Map(features.map(({ chain }, place) => [chain, Math.min(place, MAX_FEATURES - 1)]));
  const chainCount = Math.min(features.length, MAX_FEATURES);
  // The request's latency comes last. Among parallel branches each time alone varies far more than their sum does.
  const encode = ({ chains, timesUs, durationUs }: PathVector): Float64Array => {
    const times = new Float64Array(chainCount + 1).fill(Number.NaN);
    times[chainCount] = durationUs;
    for (const [at, chain] of chains.entries()) {
      const place = places.get(chain);
      if (place !== undefined) times[place] = (times[place] || 0) + (timesUs[at] as number);
    }
    return times.map((micros) => Math.log(micros + noiseUs));
  };
  const encoded = training.map(encode);
  const scorer = yield* DETECTORS[detector](encoded);
  const scores: number[] = [];
  for (const vector of encoded) {
    scores.push(scorer(vector).score);
    yield 1;
  }
  const threshold = kdeThreshold(scores, P_VALUE);

  return (vector) => {
    const { score, parts } = scorer(encode(vector));
    const unseen = vector.tree.filter((chain) => !places.has(chain));
    if (score <= threshold && unseen.length === 0) return undefined;
    const timeOf = (chain: number): number | undefined => vector.timesUs[vector.chains.indexOf(chain)];
    const cause = (chain: number, finding: Cause['finding'], usualUs: number): Cause => ({
      chain: callChains.namesAlong(callChains.at(chain)),
      ...{ finding, exclusiveUs: tidy(timeOf(chain) ?? 0), usualUs },
    });
    const byChain = parts.subarray(0, chainCount);
    const largest = Math.max(...byChain);
    const surprising = [...byChain.entries()]
      .filter(([, part]) => score > threshold && part >= largest / 5)
      .sort((a, b) => b[1] - a[1])
      .map(([place]) => features[place] as Feature);
    const causes = [
      ...unseen
        .sort((a, b) => (timeOf(b) ?? 0) - (timeOf(a) ?? 0))
        .slice(0, MAX_CAUSES)
        .map((chain) => cause(chain, 'unseen', 0)),
      ...surprising
        .slice(0, MAX_CAUSES)
        .map((each) => cause(each.chain, findingFor(each, timeOf(each.chain)), each.usualUs)),
    ];
    return {
      ...{ traceId: vector.traceId, ...callChains.named(vector.endpoint), startUs: Math.round(vector.startUs) },
      ...{
        durationUs: tidy(vector.durationUs),
        usualDurationUs,
        score: tidy(score),
        threshold: tidy(threshold),
        causes,
      },
    };
  };
}
