import { criticalPath } from '../../model/critical-path.ts';
import { entryOf } from '../../model/entry-of.ts';
import { type Named, OperationNumbers } from '../../model/names.ts';
import { mainRoot, type Trace } from '../../model/trace.ts';
import type { SpanNode } from '../../model/tree.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { Distribution, type Summary, tidy } from '../distribution.ts';
import { type Coverage, leavingOut } from '../selection/coverage.ts';
import { scanSelection } from '../selection/selection.ts';
import { hasTimes } from './roots.ts';

/** Figures 13 to 20 of the CRISP paper. */
export const DISTRIBUTIONS = {
  spans: 'Spans in a trace',
  operations: 'Operations in a trace',
  latencyUs: 'Latency',
  depth: 'Longest call chain',
  callers: 'Callers of an operation',
  concurrency: 'Most spans at one time',
  criticalSpans: 'Spans on the critical path',
  criticalOperations: 'Operations on the critical path',
} as const;

type Measure = keyof typeof DISTRIBUTIONS;

export interface InteriorOperation extends Named {
  /** Its share of an endpoint's latency, averaged over all endpoints, each counting alike. */
  readonly effect: number;
  /** Its share of all the time of all traces. */
  readonly share: number;
  readonly exclusiveUs: number;
  /** Those on whose critical path it lies. */
  readonly endpoints: number;
  readonly calls: number;
  readonly criticalCalls: number;
}

export interface BottomUp extends Coverage {
  /** Those with more than their root on the critical path. */
  readonly endpoints: number;
  /** By effect. */
  readonly operations: InteriorOperation[];
  readonly distributions: Record<Measure, Summary & { histogram: { upTo: number; count: number }[] }>;
}

interface Totals {
  calls: number;
  criticalCalls: number;
  readonly callers: Set<number>;
  readonly timeByEndpoint: Map<number, number>;
}

/** A parent that waits counts too. A span that starts as another ends does not overlap it. */
function concurrencyOf(nodes: readonly SpanNode[]): number {
  const lasting = nodes.filter((node) => node.end > node.start);
  const ends = Float64Array.from(lasting, (node) => node.end).sort();
  let [ended, most] = [0, 1];
  for (const [index, start] of Float64Array.from(lasting, (node) => node.start)
    .sort()
    .entries()) {
    while ((ends[ended] as number) <= start) ended++;
    most = Math.max(most, index + 1 - ended);
  }
  return most;
}

class Survey {
  untimed = 0;
  private readonly operations = new OperationNumbers();
  private readonly totals = new Map<number, Totals>();
  private readonly endpointTimes = new Map<number, number>();
  private readonly measures = new Map<string, Distribution>();

  add(trace: Trace): void {
    if (!hasTimes(trace)) return void this.untimed++;
    const places = new Map<SpanNode | undefined, { operation: number; depth: number }>();
    let deepest = 0;
    for (const node of trace.nodes) {
      const above = places.get(node.parent);
      const place = { operation: this.operations.of(node.span), depth: (above?.depth ?? 0) + 1 };
      places.set(node, place);
      deepest = Math.max(deepest, place.depth);
      if (above === undefined) continue;
      this.totalsOf(place.operation).callers.add(above.operation);
      this.totalsOf(place.operation).calls++;
    }
    const root = mainRoot(trace);
    const path = criticalPath(root);
    const onPath = path.map((step) => this.operations.of(step.node.span));
    const endpoint = onPath[0] as number;
    this.endpointTimes.set(endpoint, (this.endpointTimes.get(endpoint) ?? 0) + root.end - root.start);
    for (const [index, { exclusiveUs }] of path.entries()) {
      if (index === 0) continue;
      const totals = this.totalsOf(onPath[index] as number);
      totals.criticalCalls++;
      totals.timeByEndpoint.set(endpoint, (totals.timeByEndpoint.get(endpoint) ?? 0) + exclusiveUs);
    }
    this.measure('spans').add(trace.nodes.length);
    this.measure('operations').add(new Set([...places.values()].map((place) => place.operation)).size);
    this.measure('latencyUs').add(root.end - root.start);
    this.measure('depth').add(deepest);
    this.measure('concurrency').add(concurrencyOf(trace.nodes));
    this.measure('criticalSpans').add(path.length);
    this.measure('criticalOperations').add(new Set(onPath).size);
  }

  finish(coverage: Coverage): BottomUp {
    const { endpointTimes } = this;
    const allUs = [...endpointTimes.values()].reduce((sum, micros) => sum + micros, 0);
    const endpoints = new Set([...this.totals.values()].flatMap(({ timeByEndpoint }) => [...timeByEndpoint.keys()]))
      .size;
    const operations = [...this.totals].map(([operation, { calls, criticalCalls, callers, timeByEndpoint }]) => {
      this.measure('callers').add(callers.size);
      let [exclusiveUs, shares] = [0, 0];
      for (const [endpoint, micros] of timeByEndpoint) {
        exclusiveUs += micros;
        shares += micros / (endpointTimes.get(endpoint) || 1);
      }
      return {
        ...this.operations.named(operation),
        effect: Number((shares / endpoints).toPrecision(4)),
        share: Number((exclusiveUs / (allUs || 1)).toPrecision(4)),
        ...{ exclusiveUs: tidy(exclusiveUs), endpoints: timeByEndpoint.size, calls, criticalCalls },
      };
    });
    const distributions = (Object.keys(DISTRIBUTIONS) as Measure[]).map((name) => [
      name,
      { ...this.measure(name).summary(), histogram: this.measure(name).histogram() },
    ]);
    return {
      ...leavingOut(coverage, 'no-times', this.untimed),
      endpoints,
      operations: operations.sort((a, b) => b.effect - a.effect),
      distributions: Object.fromEntries(distributions),
    };
  }

  private totalsOf(operation: number): Totals {
    const empty = (): Totals => ({ calls: 0, criticalCalls: 0, callers: new Set(), timeByEndpoint: new Map() });
    return entryOf(this.totals, operation, empty);
  }

  private measure(name: Measure): Distribution {
    return entryOf(this.measures, name, () => new Distribution());
  }
}

export const BOTTOM_UP: Analysis<BottomUp> = analysis({
  name: 'bottom-up',
  summary: 'Interior operations by their effect on all endpoints, and the shape of the traces',
  compares: false,
  samples: true,
  parameters: {},
  async analyse(selection) {
    const survey = new Survey();
    const [coverage] = await scanSelection(selection, (trace) => survey.add(trace));
    return survey.finish(coverage);
  },
});
