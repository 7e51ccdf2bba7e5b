import { quantileOf } from '../distribution.ts';
import type { Scorer } from './vectors.ts';

/** In log time. Clocks and schedulers move any span by a few percent. */
const LEAST_SPREAD = 0.05;
/** A spread measured on few values is drawn towards this one, which counts as this many. */
const PRIOR = { spread: 1, weight: 3 };
/** The 5th and 95th percentiles of a normal distribution lie this many deviations out. */
const Z_95 = 1.645;

interface Feature {
  readonly presence: number;
  readonly median: number;
  /** Latencies are skewed, so each side has its own. */
  readonly below: number;
  readonly above: number;
}

function featureOf(training: readonly Float64Array[], index: number): Feature {
  const values = Float64Array.from(training, (vector) => vector[index] as number)
    .filter((value) => !Number.isNaN(value))
    .sort();
  const median = quantileOf(values, 0.5);
  const spreadTo = (q: number): number => {
    const measured = Math.abs(quantileOf(values, q) - median) / Z_95;
    return Math.max(
      LEAST_SPREAD,
      (measured * values.length + PRIOR.spread * PRIOR.weight) / (values.length + PRIOR.weight),
    );
  };
  return {
    presence: (values.length + 0.5) / (training.length + 1),
    median,
    below: spreadTo(0.05),
    above: spreadTo(0.95),
  };
}

function surpriseAt({ presence, median, below, above }: Feature, value: number): number {
  if (Number.isNaN(value)) return -Math.log(1 - presence);
  const z = (value - median) / (value < median ? below : above);
  return (z * z) / 2 - Math.log(presence);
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
    return { score: parts.reduce((sum, part) => sum + part, 0), parts };
  };
}
