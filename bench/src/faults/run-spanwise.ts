import { DEFAULT_SETTINGS } from '../../../packages/controller/src/learning/settings.ts';
import type { ControllerCore } from '../../../packages/controller/src/replay/controller-core.ts';
import { replay } from '../../../packages/controller/src/replay/replay.ts';
import { EPOCH_MS, PER_SECOND, type Scenario } from './scenario.ts';
import { type RunScore, Scorecard } from './scorecard.ts';
import { ORIGIN_MS } from './traffic.ts';

export interface Variation {
  percentile?: number;
  epsilon?: number;
  headSampling?: number;
}

/** The production gate, summariser, wire format and learner, through replay. As for its rivals, only roots are certain. */
export function runSpanwise(scenario: Scenario, seed: number, { headSampling, ...tuning }: Variation = {}): RunScore {
  const card = new Scorecard(scenario);
  const claimed = new Set<string>();
  const onEpoch = ({ learner }: ControllerCore, timeMs: number): void => {
    card.rank(((timeMs - ORIGIN_MS) / 1000) * PER_SECOND, learner.ranked);
    for (const { name, marks } of learner.ranked) if (marks.hasRegressed) claimed.add(name);
  };
  const settings = { ...DEFAULT_SETTINGS, epochMs: EPOCH_MS, ...tuning };
  replay(scenario.traces, {
    settings,
    seed,
    headSampling,
    keepEntrySpans: false,
    onEpoch,
    onExport: (span) => card.keep(span),
  });
  for (const { operation } of scenario.faults) claimed.delete(operation.name);
  return card.finish(claimed.size);
}
