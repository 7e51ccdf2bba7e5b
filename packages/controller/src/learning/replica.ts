import { PATIENCE, WARM_UP_MS } from './constants.ts';
import type { ReplicaSlowness } from './replica-slowness.ts';

/** One process of a service. */
export interface Replica {
  readonly instance: string;
  readonly version: string;
  /** When it started. It is −∞ for those that were there when their service was first seen. */
  startMs: number;
  /** When it last reported, and when it last had any spans. */
  lastMs: number;
  activeMs: number;
  /** Once it has been compared with another. */
  slowness?: ReplicaSlowness;
}

export const isYoung = ({ startMs }: Replica, nowMs: number, warmUpMs: number = WARM_UP_MS): boolean =>
  nowMs - startMs < warmUpMs;

export const isServing = ({ activeMs }: Replica, nowMs: number): boolean => nowMs - activeMs < PATIENCE.ms;
