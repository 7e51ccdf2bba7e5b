import type { ReplicaSlowness } from './replica-slowness.ts';

/** One process of a service. */
export interface Replica {
  readonly instance: string;
  readonly version: string;
  /** When it started. It is −∞ for those that were there when their service was first seen. */
  startMs: number;
  lastMs: number;
  /** Once it has been compared with another. */
  slowness?: ReplicaSlowness;
}
