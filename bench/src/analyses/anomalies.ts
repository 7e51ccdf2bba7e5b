import { trainModel } from '../../../packages/controller/src/analysis/anomalies/endpoint-model.ts';
import { Vectoriser } from '../../../packages/controller/src/analysis/anomalies/vectors.ts';
import { runToEnd } from '../../../packages/controller/src/analysis/selection/source.ts';
import { DETECTOR_NAMES, type DetectorName } from '../../../packages/controller/src/config/learning.ts';
import { assembleTrace } from '../../../packages/controller/src/model/assemble.ts';
import { criticalPath } from '../../../packages/controller/src/model/critical-path.ts';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import type { Span } from '../../../packages/controller/src/model/span.ts';
import { mainRoot } from '../../../packages/controller/src/model/trace.ts';
import type { SpanNode } from '../../../packages/controller/src/model/tree.ts';
import { spansInJaeger } from '../../../packages/controller/src/receivers/formats/jaeger-json.ts';
import { type Finding, percent, target } from '../report/finding.ts';
import { deathStarTraces } from './death-star.ts';

const RECORDINGS = ['hotel_load25', 'hotel_load150', 'media_load25'];
/** The detectors were tuned on seed 1. */
const SEED = 2;
const FOLDS = 5;
const DROPPED_SHARE = 0.2;
/** In medians of the request's own duration. */
const DELAY = 3;

type Random = () => number;

const shuffled = <Item>(items: readonly Item[], random: Random): Item[] =>
  items
    .map((item) => ({ item, place: random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);

/** Section 7.3: a fifth of the spans is dropped, and the durations are shuffled. Children go to their grandparent. */
function mangled(spans: readonly Span[], random: Random): Span[] {
  const inner = shuffled(
    spans.filter((span) => span.parentId !== ''),
    random,
  );
  const dropped = new Map(
    inner.slice(0, Math.round(spans.length * DROPPED_SHARE)).map((span) => [span.spanId, span.parentId]),
  );
  const survivorOf = (id: string): string => (dropped.has(id) ? survivorOf(dropped.get(id) as string) : id);
  const kept = spans.filter((span) => !dropped.has(span.spanId));
  const durations = shuffled(
    kept.map((span) => span.durationUs),
    random,
  );
  return kept.map((span, at) => ({
    ...span,
    parentId: survivorOf(span.parentId),
    durationUs: durations[at] as number,
  }));
}

/** A harder and likelier case: the structure stays, and one critical span waits before it returns. */
function delayed(spans: readonly Span[], random: Random): { spans: Span[]; culprit: Span } {
  const trace = assembleTrace(spans);
  const path = criticalPath(mainRoot(trace));
  const { node: slow } = path[Math.floor(random() * path.length)] as (typeof path)[0];
  const delay = DELAY * mainRoot(trace).span.durationUs;
  const waiting = new Set<SpanNode>();
  for (let node: SpanNode | undefined = slow; node; node = node.parent) waiting.add(node);
  const moved = trace.nodes.map((node) => ({
    ...node.span,
    startUs: Math.round(trace.originUs + node.start + (!waiting.has(node) && node.start >= slow.end ? delay : 0)),
    durationUs: node.span.durationUs + (waiting.has(node) ? delay : 0),
  }));
  return { spans: moved, culprit: slow.span };
}

type Counts = Record<'tested' | 'falseAlarms' | 'found' | 'foundByScore' | 'delays' | 'named' | 'seconds', number>;

/** Every trace is tested once as it is and once mangled, by a model of the other four fifths. */
function evaluate(traces: readonly Span[][], detector: DetectorName, seed: number): Counts {
  const random = seededRandom(seed);
  const counts = { tested: 0, falseAlarms: 0, found: 0, foundByScore: 0, delays: 0, named: 0, seconds: 0 };
  const all = shuffled(traces, random);
  for (let fold = 0; fold < FOLDS; fold++) {
    const vectoriser = new Vectoriser();
    const vectorOf = (spans: readonly Span[]) => vectoriser.of(assembleTrace(spans));
    const training = all.filter((_, at) => at % FOLDS !== fold).map(vectorOf);
    const start = performance.now();
    const judge = runToEnd(trainModel(training, detector, vectoriser.chains));
    counts.seconds += (performance.now() - start) / 1000 / FOLDS;
    for (const spans of all.filter((_, at) => at % FOLDS === fold)) {
      const verdict = judge(vectorOf(mangled(spans, random)));
      const { spans: slow, culprit } = delayed(spans, random);
      const blamed = judge(vectorOf(slow));
      const named = blamed?.causes[0]?.chain.at(-1);
      counts.tested++;
      counts.falseAlarms += Number(judge(vectorOf(spans)) !== undefined);
      counts.found += Number(verdict !== undefined);
      counts.foundByScore += Number(verdict !== undefined && verdict.score > verdict.threshold);
      counts.delays += Number(blamed !== undefined);
      counts.named += Number(named?.service === culprit.service && named.operation === culprit.name);
    }
  }
  return counts;
}

export async function benchAnomalies(): Promise<Finding> {
  const titles = [
    'Traces',
    'Detector',
    'Precision',
    'Recall',
    'By score alone',
    'Delays found',
    'Culprit first',
    'Training, s',
  ];
  const table = [titles];
  const worst = { precision: 1, recall: 1 };
  for (const name of RECORDINGS) {
    const traces = deathStarTraces(name).map((trace) => spansInJaeger(trace, () => []) as Span[]);
    for (const detector of DETECTOR_NAMES) {
      const { tested, falseAlarms, found, foundByScore, delays, named, seconds } = evaluate(traces, detector, SEED);
      const [precision, recall] = [found / (found + falseAlarms), found / tested];
      const shares = [foundByScore / tested, delays / tested, named / delays].map(percent);
      table.push([name, detector, precision.toFixed(3), recall.toFixed(3), ...shares, seconds.toFixed(2)]);
      if (detector !== DETECTOR_NAMES[0]) continue;
      Object.assign(worst, { precision: Math.min(worst.precision, precision), recall: Math.min(worst.recall, recall) });
    }
  }
  return {
    title: 'Anomalies in DeathStarBench traces',
    table,
    targets: [
      target("the default's lowest precision", worst.precision, '≥', 0.99),
      target("the default's lowest recall", worst.recall, '≥', 0.98),
    ],
  };
}
