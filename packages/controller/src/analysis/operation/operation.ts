import type { History } from '../../api/history.ts';
import { wasRescued } from '../../model/gate-marks.ts';
import { operationOf, type Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { evenlySpaced } from '../critical-path/heat-map.ts';
import { choice, microsIn, number, optional, ParameterError, text, timeIn, withDefault } from '../parameters.ts';
import type { Coverage } from '../selection/coverage.ts';
import { calling } from '../selection/filter.ts';
import type { Selection } from '../selection/selection.ts';
import { analyseTags, type TagReport } from '../tags/tags.ts';
import { type Contrast, contrastOf } from './contrast.ts';
import { historyOfSpans, type Timed } from './span-history.ts';

const EXAMPLES = 10;
/** On each side of a contrast. */
const MAX_CONTRASTED = 2000;
/** A span can start this long after its trace did, and still be found. A short period allows for less. */
const LEAD_MS = 60_000;

interface Options {
  operation: string | undefined;
  target: string | undefined;
  scale: 'log' | 'linear';
  columns: number;
  rows: number;
  boxFrom: number | undefined;
  boxTo: number | undefined;
  boxMin: number | undefined;
  boxMax: number | undefined;
}

export interface Example extends Timed {
  readonly traceId: string;
  readonly spanId: string;
  readonly rescued: boolean;
}

export interface OperationSpans extends Coverage {
  readonly spans: number;
  readonly history: History;
  /** From the slowest to the fastest, and from the box if there is one. */
  readonly examples: Example[];
  readonly tags?: TagReport;
  readonly box?: { readonly inside: number; readonly outside: number; readonly attributes: Contrast[] };
}

type Found = Example & { readonly span: Span };

/** The slowest few, since those are what one looks for, and then the rest evenly. */
function examplesOf(found: readonly Found[]): Example[] {
  const sorted = found.toSorted((a, b) => b.durationMs - a.durationMs);
  const chosen = [...sorted.slice(0, EXAMPLES / 2), ...evenlySpaced(sorted.slice(EXAMPLES / 2), EXAMPLES / 2)];
  return chosen.map(({ span: _, ...example }) => example);
}

async function analyse({ source, filter, service, sample }: Selection, options: Options): Promise<OperationSpans> {
  const { operation, target, boxFrom = 0, boxTo = Infinity, boxMin = 0, boxMax = Infinity } = options;
  if (service === undefined || operation === undefined)
    throw new ParameterError(service === undefined ? 'service' : 'operation', 'is required');
  const isOperation = (span: Span): boolean =>
    span.service === service &&
    operationOf(span) === operation &&
    (target === undefined || span.key?.target === target);
  const spansIn = ({ traceId, nodes, originUs }: Trace): Found[] =>
    nodes
      .filter((node) => isOperation(node.span))
      .map(({ span, start }) => ({
        traceId,
        spanId: span.spanId,
        timeMs: (originUs + start) / 1000,
        durationMs: span.durationUs / 1000,
        failed: span.failed,
        rescued: wasRescued(span),
        span,
      }));
  const isInBox = ({ timeMs, span }: Found): boolean =>
    timeMs >= boxFrom && timeMs < boxTo && span.durationUs >= boxMin && span.durationUs < boxMax;
  const hasBox = [options.boxFrom, options.boxTo, options.boxMin, options.boxMax].some((bound) => bound !== undefined);

  const [traces, boxed] = [[], []] as [Trace[], Trace[]];
  const { fromMs = 0, toMs = Infinity } = filter;
  const leadMs = Math.min(LEAD_MS, Math.max(toMs - fromMs, LEAD_MS / 10));
  const chosen = {
    ...calling(filter, `${service} ${operation}`),
    fromMs: filter.fromMs && Math.max(0, fromMs - leadMs),
  };
  // A small box would get little of a sample of the whole period. Rescued traces are just the ones that it is drawn around.
  const box = {
    ...chosen,
    fromMs: Math.max(0, fromMs - LEAD_MS, boxFrom - LEAD_MS),
    toMs: options.boxTo ?? chosen.toMs,
    minDurationUs: boxMin,
    partial: true,
  };
  const readers = [{ filter: chosen, take: (trace: Trace) => traces.push(trace) }];
  if (hasBox) readers.push({ filter: box, take: (trace) => boxed.push(trace) });
  const [coverage] = await source.scan(readers, sample);
  const found = traces.flatMap(spansIn).filter(({ timeMs }) => timeMs >= fromMs);
  const common = { ...(coverage as Coverage), spans: found.length, history: historyOfSpans(found, options) };
  if (!hasBox) return { ...common, examples: examplesOf(found), tags: analyseTags(traces, isOperation) };
  const candidates = new Map([...found, ...boxed.flatMap(spansIn)].map((each) => [each.traceId + each.spanId, each]));
  const [inside, outside] = [[...candidates.values()].filter(isInBox), found.filter((each) => !isInBox(each))];
  const some = (all: readonly Found[]): Span[] => evenlySpaced(all, MAX_CONTRASTED).map(({ span }) => span);
  const attributes = contrastOf(some(inside), some(outside));
  return {
    ...common,
    examples: examplesOf(inside),
    box: { inside: inside.length, outside: outside.length, attributes },
  };
}

export const OPERATION: Analysis<OperationSpans> = analysis<Options, OperationSpans>({
  name: 'operation',
  summary:
    "One operation's stored spans: a heat map, examples, and the attributes that go with latency or set a box apart",
  compares: false,
  samples: true,
  parameters: {
    operation: text('name', 'As the ranking shows it. Its service must be given too.'),
    target: text('name', 'For a client, its host and port.'),
    scale: choice("The heat map's axis.", ['log', 'linear']),
    columns: withDefault(number('The most columns in the heat map.', 1, 2000), 100),
    rows: withDefault(number('Its rows.', 1, 500), 30),
    boxFrom: optional('time', 'The box holds spans that start at or after this.', timeIn),
    boxTo: optional('time', 'And before this.', timeIn),
    boxMin: optional('duration', 'And take at least this long.', microsIn),
    boxMax: optional('duration', 'And less than this.', microsIn),
  },
  analyse,
});
