import { DETECTOR_NAMES, type DetectorName } from '../../config/learning.ts';
import { appendTo } from '../../model/append-to.ts';
import type { Trace } from '../../model/trace.ts';
import { type Analysis, analysis } from '../analysis.ts';
import type { CallChains, Chain } from '../critical-path/call-chains.ts';
import { evenlySpaced } from '../critical-path/heat-map.ts';
import { choice, number, withDefault } from '../parameters.ts';
import { type Coverage, leavingOut } from '../selection/coverage.ts';
import { scanSelection } from '../selection/selection.ts';
import { trainModel, WINDOW } from './endpoint-model.ts';
import { type PathVector, Vectoriser } from './vectors.ts';
import type { Anomaly } from './verdict.ts';

/** With no baseline, an endpoint's traces are judged in at least this many blocks. */
const MIN_BLOCKS = 4;

export interface Anomalies extends Coverage {
  readonly baseline?: Coverage;
  readonly detector: DetectorName;
  readonly anomalyCount: number;
  /** Those that took the most extra time first. */
  readonly anomalies: Anomaly[];
}

interface Trial {
  readonly training: readonly PathVector[];
  readonly judged: readonly PathVector[];
}

/** Each block is judged by the window before it. The first ones, which have too little there, borrow from after them. */
function* slidingTrials(vectors: readonly PathVector[]): Generator<Trial> {
  const size = Math.min(WINDOW.most, Math.ceil(vectors.length / MIN_BLOCKS));
  for (let first = 0; first < vectors.length; first += size) {
    const before = vectors.slice(Math.max(0, first - WINDOW.most), first);
    const after = vectors.slice(first + size, first + size + WINDOW.most - before.length);
    yield { training: [...before, ...after], judged: vectors.slice(first, first + size) };
  }
}

function* judgeAll(
  trials: Iterable<Trial>,
  detector: DetectorName,
  chains: CallChains,
): Generator<number, { anomalies: Anomaly[]; unjudged: number }> {
  const result = { anomalies: [] as Anomaly[], unjudged: 0 };
  for (const { training, judged } of trials) {
    if (training.length < WINDOW.least) {
      result.unjudged += judged.length;
      continue;
    }
    const judge = yield* trainModel(training, detector, chains);
    for (const vector of judged) {
      const anomaly = judge(vector);
      if (anomaly) result.anomalies.push(anomaly);
      yield 1;
    }
  }
  return result;
}

const byExtraTime = (a: Anomaly, b: Anomaly): number =>
  b.durationUs - b.usualDurationUs - (a.durationUs - a.usualDurationUs);

export const ANOMALIES: Analysis<Anomalies> = analysis<{ detector: DetectorName; anomalies: number }, Anomalies>({
  name: 'anomalies',
  summary: "Traces whose critical path is unlike their endpoint's others",
  compares: true,
  samples: true,
  parameters: {
    detector: choice('What learns the usual.', DETECTOR_NAMES),
    anomalies: withDefault(number('The most anomalies to list.', 1, 1e6), 1000),
  },
  async analyse(selection, options) {
    const vectoriser = new Vectoriser();
    const [own, usual] = [new Map<Chain, PathVector[]>(), new Map<Chain, PathVector[]>()];
    const into = (vectors: Map<Chain, PathVector[]>) => (trace: Trace) => {
      const vector = vectoriser.of(trace);
      appendTo(vectors, vector.endpoint, vector);
    };
    const [coverage, baseline] = await scanSelection(selection, into(own), into(usual));
    function* trials(): Generator<Trial> {
      for (const [endpoint, judged] of own) {
        if (baseline) yield { training: evenlySpaced(usual.get(endpoint) ?? [], WINDOW.most), judged };
        else yield* slidingTrials(judged.sort((a, b) => a.startUs - b.startUs));
      }
    }
    const { anomalies, unjudged } = await selection.source.pace(
      judgeAll(trials(), options.detector, vectoriser.chains),
    );
    return {
      ...leavingOut(coverage, 'too-few', unjudged),
      ...(baseline && { baseline }),
      detector: options.detector,
      anomalyCount: anomalies.length,
      anomalies: anomalies.sort(byExtraTime).slice(0, options.anomalies),
    };
  },
});
