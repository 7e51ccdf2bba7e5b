import { quantileOf } from '../distribution.ts';
import type { Scorer } from './vectors.ts';

/** In log time. Clocks and schedulers move any span by a few percent. */
const LEAST_REACH = 0.1;
/** A reach measured on few values is drawn towards this one, which counts as this many. */
const PRIOR = { reach: 2, weight: 3 };
/** The surprise of a time at the 1st or the 99th percentile: one in fifty of those on its side lies further out. */
const SURPRISE_AT_REACH = Math.log(50);

interface Feature {
  readonly presence: number;
  readonly median: number;
  /** From the median to the 1st percentile, and to the 99th. */
  readonly below: number;
  readonly above: number;
}

function featureOf(training: readonly Float64Array[], index: number): Feature {
  const values = Float64Array.from(training, (vector) => vector[index] as number)
    .filter((value) => !Number.isNaN(value))
    .sort();
  const median = quantileOf(values, 0.5);
  const reachTo = (q: number): number => {
    const measured = Math.abs(quantileOf(values, q) - median) * values.length;
    return Math.max(LEAST_REACH, (measured + PRIOR.reach * PRIOR.weight) / (values.length + PRIOR.weight));
  };
  return {
    presence: (values.length + 0.5) / (training.length + 1),
    median,
    below: reachTo(0.01),
    above: reachTo(0.99),
  };
}

/** Latencies have a firm floor and a long tail, so surprise grows faster below the median than above it. */
function surpriseAt({ presence, median, below, above }: Feature, value: number): number {
  if (Number.isNaN(value)) return -Math.log(1 - presence);
  const distance = value < median ? ((median - value) / below) ** 2 : (value - median) / above;
  return SURPRISE_AT_REACH * distance - Math.log(presence);
}

/** Scores each call chain alone, by how rarely it is there or missing, and how far its time is from its median. */
export function* robustDetector(training: readonly Float64Array[]): Generator<number, Scorer> {
  const features: Feature[] = [];
  for (const index of training[0]?.keys() ?? []) {
    features.push(featureOf(training, index));
    yield training.length / 50;
  }
  return (vector) => {
    const parts = vector.map((value, index) => surpriseAt(features[index] as Feature, value));
    // A plain sum would let many small surprises, which every trace has, drown a large one.
    return { score: Math.hypot(...parts), parts };
  };
}
