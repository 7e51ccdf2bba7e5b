import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import type { Span } from '../../../packages/controller/src/model/span.ts';
import { pick, randomTopology, type TopologySize } from './topology.ts';
import { type Fault, generateTraces } from './traffic.ts';

export const PER_SECOND = 5;
export const EPOCH_MS = 5000;
export const REQUESTS_PER_EPOCH: number = (PER_SECOND * EPOCH_MS) / 1000;
export const HEALTHY_REQUESTS = 500;
const FAULT_REQUESTS = 1000;
const INTERMITTENT_SHARE = 0.3;

export interface Scenario {
  readonly traces: Span[][];
  readonly faults: readonly Fault[];
}

/** A healthy start, then a delay in one operation that moves to another. One of the two is intermittent. */
export function scenarioFor(size: TopologySize, seed: number, hasFaults: boolean): Scenario {
  const random = seededRandom(seed * 1000 + size.operations);
  const topology = randomTopology(size, random);
  // Faults begin anywhere within an epoch.
  const first = HEALTHY_REQUESTS + Math.floor(random() * REQUESTS_PER_EPOCH);
  const faults: Fault[] = [];
  for (const phase of hasFaults ? [0, 1] : []) {
    const from = first + phase * FAULT_REQUESTS;
    faults.push({
      operation: pick(
        topology.operations.filter((operation) => operation !== faults[0]?.operation),
        random,
      ),
      delayMs: 1 + random() * 9,
      chance: (seed + phase) % 2 === 0 ? 1 : INTERMITTENT_SHARE,
      from,
      until: from + FAULT_REQUESTS,
    });
  }
  const traffic = { requests: first + 2 * FAULT_REQUESTS, perSecond: PER_SECOND, faults };
  return { traces: generateTraces(topology, traffic, random), faults };
}
