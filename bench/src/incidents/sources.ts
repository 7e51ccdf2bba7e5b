import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { decodeReport } from '@spanwise/agent/internal';
import { DEFAULT_SETTINGS } from '../../../packages/controller/src/learning/settings.ts';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import type { Span } from '../../../packages/controller/src/model/span.ts';
import { graceMsOf } from '../../../packages/controller/src/policy/control-loop.ts';
import { ControllerCore } from '../../../packages/controller/src/replay/controller-core.ts';
import { replay } from '../../../packages/controller/src/replay/replay.ts';
import type { Episode } from './episode.ts';
import { type RunScore, scoreRun } from './scoring.ts';
import { SimpleRule } from './simple-rule.ts';

const { epochMs } = DEFAULT_SETTINGS;

/** Feeds a controller, and returns it. It calls `watch` with it as soon as it has one. */
export type Source = (watch: (core: ControllerCore) => void) => ControllerCore;

/** Gives a controller its input at the time that each piece arrived, and closes the epochs in between. */
function inOrderOfArrival(arrivals: Iterable<[atMs: number, deliver: (core: ControllerCore) => void]>): Source {
  return (watch) => {
    const core = new ControllerCore(DEFAULT_SETTINGS, seededRandom(1));
    watch(core);
    let dueMs: number | undefined;
    for (const [atMs, deliver] of arrivals) {
      dueMs ??= Math.floor(atMs / epochMs) * epochMs + epochMs + graceMsOf(epochMs);
      for (; dueMs <= atMs; dueMs += epochMs) for (const _work of core.closeEpoch(dueMs));
      deliver(core);
    }
    return core;
  };
}

/** The reports of live agents, as a recording has them. */
export function fromReports(path: string): Source {
  const lines = readFileSync(path, 'utf8').split('\n').filter(Boolean);
  return inOrderOfArrival(
    lines.map((line) => {
      const { atMs, gzipped } = JSON.parse(line);
      return [atMs, (core) => core.accept(decodeReport(gunzipSync(Buffer.from(gzipped, 'base64'))))];
    }),
  );
}

/** As `spanwise incidents FILES` does. The traces come in order of their starts. */
export const fromFiles =
  (traces: Iterable<readonly Span[]>): Source =>
  (watch) =>
    replay(traces, { settings: DEFAULT_SETTINGS, seed: 1, onEpoch: watch });

/** As from services with no agent, whose exporters send each span at the end of the epoch in which it ended. */
export function fromOtlp(traces: Iterable<readonly Span[]>): Source {
  const endOf = ({ startUs, durationUs }: Span): number => (startUs + durationUs) / 1000;
  const spans = [...traces].flat().sort((a, b) => endOf(a) - endOf(b));
  return inOrderOfArrival(
    spans.map((span) => [
      endOf(span),
      ({ pipeline }) => {
        pipeline.name([span]);
        pipeline.admit([span]);
      },
    ]),
  );
}

export function score(source: Source, episodes: readonly Episode[]): RunScore {
  const rule = new SimpleRule();
  const needsRule = episodes.some(({ causes }) => causes.length > 0);
  const { learner } = source((core) => {
    if (needsRule) core.onGathered = (nowMs) => rule.noteEpoch(core, nowMs);
  });
  return scoreRun(learner.incidents.all(), episodes, (episode) => rule.rank(episode));
}
