import { type Flow, flowProblem, looksLikeFlow, parseFlow } from '../../model/flow.ts';
import type { Trace } from '../../model/trace.ts';
import { flag, number, optional, ParameterError, type Parameters, text, timeIn } from '../parameters.ts';
import type { Coverage } from './coverage.ts';
import { calling, type TraceFilter } from './filter.ts';
import type { Reader, TraceSource } from './source.ts';

export interface FilterOptions {
  from: number | undefined;
  to: number | undefined;
  service: string | undefined;
  endpoint: string | undefined;
  attribute: [key: string, value: string][];
  flow: string | undefined;
  path: string | undefined;
  partial: boolean;
}

export interface BaselineOptions {
  baselineFrom: number | undefined;
  baselineTo: number | undefined;
}

export const DEFAULT_SAMPLE = 5000;

function attributeIn(pair: string): [string, string] {
  const at = pair.indexOf('=');
  if (at < 1) throw new Error('must be key=value');
  return [pair.slice(0, at), pair.slice(at + 1)];
}

function pathIdIn(id: string): string {
  if (/^[0-9a-f]{13}$/i.test(id)) return id.toLowerCase();
  throw new Error('must be a path id, which has 13 hex digits');
}

export const FILTER_PARAMETERS: Parameters<FilterOptions> = {
  from: optional('time', 'Traces that start at or after this: ISO 8601, Unix ms, or a time ago such as 15m.', timeIn),
  to: optional('time', 'Traces that start before this.', timeIn),
  service: text('name', 'Traces that pass through this service.'),
  endpoint: text('name', 'Traces with this root: "operation", "service operation" or "service *".'),
  attribute: {
    help: 'Traces in which a span or its resource has this attribute. It can be repeated.',
    placeholder: 'key=value',
    isList: true,
    read: (pairs) => pairs.map(attributeIn),
  },
  flow: text('flow', 'Traces of a saved flow, or of one such as "calls a and calls b before c".'),
  path: optional('id', 'Traces of this path.', pathIdIn),
  partial: flag('Also use thinned and rescued traces, which are no fair sample.'),
};

export const BASELINE_PARAMETERS: Parameters<BaselineOptions> = {
  baselineFrom: optional('time', 'Compare with the period from this time.', timeIn),
  baselineTo: optional('time', 'Compare with the period up to this time. Default: from.', timeIn),
};

export const SAMPLE_PARAMETERS: Parameters<{ sample: number | undefined }> = {
  sample: number(`The most stored traces to read. Default: ${DEFAULT_SAMPLE}. Files are read in full.`, 1, 100_000),
};

/** The traces that an analysis was asked about. */
export interface Selection {
  readonly source: TraceSource;
  readonly filter: TraceFilter;
  /** Present when they are to be compared with others. */
  readonly baseline: TraceFilter | undefined;
  readonly sample: number | undefined;
  /** As it was given. It is part of the filter too. */
  readonly service: string | undefined;
}

async function flowIn(given: string, source: TraceSource): Promise<Flow> {
  const saved = looksLikeFlow(given) ? given : (await source.flows()).get(given);
  if (saved === undefined) throw new ParameterError('flow', 'is no saved flow, and does not begin with "calls"');
  const problem = flowProblem(saved);
  if (problem) throw new ParameterError('flow', problem);
  return parseFlow(saved);
}

export async function selectionOf(
  source: TraceSource,
  options: FilterOptions & Partial<BaselineOptions> & { sample?: number },
): Promise<Selection> {
  const { from, to, service, endpoint, attribute, flow, path, partial, baselineFrom, baselineTo, sample } = options;
  const common = { endpoint, attributes: attribute, pathId: path, partial };
  const flowing = { ...common, flow: flow === undefined ? undefined : await flowIn(flow, source) };
  const untimed = service === undefined ? flowing : calling(flowing, `${service} *`);
  const isCompared = source.hasBaseline || baselineFrom !== undefined || baselineTo !== undefined;
  // Two periods of the same data meet at the one boundary that is given.
  const fromMs = source.hasBaseline || (to !== undefined && to <= (baselineTo ?? 0)) ? from : (from ?? baselineTo);
  const isEarlier = !source.hasBaseline && (baselineFrom ?? 0) < (to ?? Infinity);
  const baseline = { fromMs: baselineFrom, toMs: baselineTo ?? (isEarlier ? from : undefined), isBaseline: true };
  if ((fromMs ?? -1) >= (to ?? Infinity)) throw new ParameterError('from', 'must be before the end of its period');
  if (isCompared && (baselineFrom ?? -1) >= (baseline.toMs ?? Infinity))
    throw new ParameterError('baselineFrom', 'must be before the end of its period');
  const overlaps = Math.max(fromMs ?? 0, baselineFrom ?? 0) < Math.min(to ?? Infinity, baseline.toMs ?? Infinity);
  if (isCompared && !source.hasBaseline && overlaps)
    throw new ParameterError('baselineTo', 'must keep the two periods apart. Say where one ends and the other begins');
  return {
    source,
    filter: { ...untimed, fromMs, toMs: to },
    baseline: isCompared ? { ...untimed, ...baseline } : undefined,
    sample,
    service,
  };
}

/** Reads the selection, and its baseline if it has one. */
export async function scanSelection(
  { source, filter, baseline, sample }: Selection,
  take: (trace: Trace) => void,
  takeBaseline?: (trace: Trace) => void,
): Promise<[Coverage, Coverage | undefined]> {
  const readers: Reader[] = [{ filter, take }];
  if (baseline && takeBaseline) readers.push({ filter: baseline, take: takeBaseline });
  const [own, other] = await source.scan(readers, sample);
  return [own as Coverage, other];
}
