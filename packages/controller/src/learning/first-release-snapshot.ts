import { DRIFT, MEMORY } from './constants.ts';
import type { SavedSignal } from './detection/signal.ts';
import { Sample } from './sample.ts';
import { type SavedSelfTime, type SavedShares, SelfTime, TIME_SOURCES, type TimeSource } from './self-time.ts';

/** Its histograms had 8 bins to a decade. */
const BINS_IN_OLD_BIN = 4;

interface OldSeries {
  baseline: number[];
  window: number[][];
  wander: number;
  regressedSince?: number;
}

/** A self time as the first release stored it, under the name `ownTime`. */
export type OldSelfTime = SavedShares & Partial<Record<TimeSource, OldSeries>>;

const sumOf = (saved: readonly number[][]): Sample =>
  saved.reduce((sum, each) => sum.merge(new Sample().restore(each, BINS_IN_OLD_BIN)), new Sample());

/** A regression's baseline is kept as it was, so the next epochs find the regression again. */
function migrateSeries({ baseline, window, wander, regressedSince }: OldSeries): SavedSignal {
  const healthy = sumOf(regressedSince === undefined ? [baseline, ...window] : [baseline]);
  return {
    baseline: healthy.save(),
    drift: [Math.max(DRIFT.initial, wander)],
    epochs: MEMORY.baseline.epochs,
    lastMs: 0,
  };
}

export function migrateSelfTime(old: OldSelfTime): SavedSelfTime {
  const { answered, waitsForRemote, coversSibling } = old;
  const signals = Object.fromEntries(
    TIME_SOURCES.flatMap((source) => (old[source] ? [[source, migrateSeries(old[source])]] : [])),
  );
  const saved = { answered, waitsForRemote, coversSibling, signals, recent: [], steadyVariance: 0 };
  const restored = new SelfTime();
  restored.restore(saved);
  const recent = sumOf(old[restored.source]?.window ?? []);
  return { ...saved, recent: recent.save(), steadyVariance: recent.variance };
}
