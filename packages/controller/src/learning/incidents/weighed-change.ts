import { STEP_SHARE } from '../constants.ts';
import { type Change, runningShares } from './change.ts';
import type { Extent } from './extent.ts';
import type { Impact } from './impact.ts';

/** A change, weighed by what it does to requests. */
export interface Weighed extends Change {
  readonly impacts: readonly Impact[];
  /** By `harmOf`. */
  readonly harm: number;
  /** Milliseconds a second, over all endpoints. */
  readonly addedMs: number;
  readonly extent: Extent;
}

/** In the replicas or the version that have the change, if it is confined to some. */
export function shareRunningNow(change: Weighed): number {
  const { level } = change.extent;
  return level === undefined ? runningShares(change).after : Math.min(1, level);
}

export const isNewStep = (change: Weighed): boolean =>
  change.kind === 'calls' && change.shift.direction > 0 && runningShares(change).before < STEP_SHARE.rare;

/** A step that only some requests ran may be a cache's miss, so it takes a release to say that it is gone. */
export function isGoneStep(change: Weighed): boolean {
  const usual = change.extent.version === undefined ? STEP_SHARE.nearlyAll : STEP_SHARE.common;
  return change.kind === 'calls' && runningShares(change).before >= usual && shareRunningNow(change) < STEP_SHARE.rare;
}
