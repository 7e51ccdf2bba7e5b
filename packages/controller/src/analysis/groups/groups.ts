import { appendTo } from '../../model/append-to.ts';
import { entryOf } from '../../model/entry-of.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { quantileOf, tidy } from '../distribution.ts';
import { choice, flag, microsIn, number, optional, ParameterError } from '../parameters.ts';
import { type Coverage, leavingOut } from '../selection/coverage.ts';
import { scanSelection } from '../selection/selection.ts';
import { SetIndex } from './set-index.ts';
import { componentsAt, thresholdFor } from './similarity.ts';
import { type Member, type TraceGraph, TraceGraphs } from './trace-graphs.ts';

const DEFAULT_THRESHOLD = 0.8;
const ENCODINGS = ['services', 'structure', 'operations', 'depth', 'latency'] as const;

interface Options {
  encoding: (typeof ENCODINGS)[number];
  threshold: number | undefined;
  groups: number | undefined;
  keepIncomplete: boolean;
  latencyClasses: number[] | undefined;
}

export interface Group {
  readonly traceIds: string[];
  /** The trace that is similar to the most others, and of several the latest. */
  readonly representative: string;
  readonly p50Us: number;
  readonly p95Us: number;
  /** The aggregate graph: in how many traces each service is, and how often each call is made. */
  readonly services: { readonly service: string; readonly traces: number }[];
  readonly calls: { readonly from: string; readonly to: string; readonly count: number }[];
}

export interface Groups extends Coverage {
  readonly encoding: Options['encoding'];
  readonly threshold: number;
  /** The largest first. */
  readonly groups: Group[];
}

/** A lone service has no calls, and would be like nothing or within everything. So it stands for itself. */
const structureOf = ({ services, calls }: TraceGraph): readonly number[] =>
  calls.size > 0 ? [...calls.keys()] : services;

/** Sorts members by their set, which is worked out once for each thing that it depends on. */
function bySet<Basis>(
  members: readonly Member[],
  basisOf: (member: Member) => Basis,
  setOf: (basis: Basis) => readonly number[],
): { index: SetIndex; holders: Member[][] } {
  const distinct = new Map<string, { set: readonly number[]; holders: Member[] }>();
  const known = new Map<Basis, Member[]>();
  for (const member of members) {
    const basis = basisOf(member);
    entryOf(known, basis, () => {
      const set = setOf(basis);
      return entryOf(distinct, set.join(), () => ({ set, holders: [] })).holders;
    }).push(member);
  }
  const entries = [...distinct.values()];
  return { index: new SetIndex(entries.map(({ set }) => set)), holders: entries.map(({ holders }) => holders) };
}

const graphOf = (member: Member): TraceGraph => member.graph;
const durationsOf = (members: readonly Member[]): Float64Array =>
  Float64Array.from(members, (each) => each.durationUs).sort();

function encoded(members: readonly Member[], { encoding, latencyClasses }: Options): ReturnType<typeof bySet> {
  if (encoding === 'services') return bySet(members, graphOf, (graph) => graph.services);
  if (encoding === 'structure') return bySet(members, graphOf, structureOf);
  if (encoding === 'operations') return bySet(members, graphOf, (graph) => graph.operationCalls);
  if (encoding === 'depth') return bySet(members, graphOf, (graph) => [graph.depth]);
  const durations = durationsOf(members);
  const bounds = latencyClasses ?? [1 / 3, 2 / 3].map((q) => quantileOf(durations, q));
  return bySet(
    members,
    ({ durationUs }) => bounds.filter((bound) => durationUs > bound).length,
    (rank) => [rank],
  );
}

/** Drops each trace whose graph lies strictly within another's. */
function* completeOnes(members: readonly Member[], { encoding }: Options): Generator<number, Member[]> {
  const { index, holders } = bySet(members, graphOf, (graph) =>
    encoding === 'operations' ? graph.operationCalls : [...graph.services, ...graph.calls.keys()],
  );
  const incomplete = new Set([...(yield* index.subsets())].flatMap((set) => holders[set] ?? []));
  return members.filter((member) => !incomplete.has(member));
}

function toGroup(ranked: [Member, degree: number][], names: readonly string[][]): Group {
  const members = ranked.map(([member]) => member);
  const copies = new Map<TraceGraph, number>();
  for (const { graph } of members) copies.set(graph, (copies.get(graph) ?? 0) + 1);
  const totals = new Map<number, number>();
  for (const [{ services, calls }, traces] of copies) {
    for (const service of services) totals.set(service, (totals.get(service) ?? 0) + traces);
    for (const [call, count] of calls) totals.set(call, (totals.get(call) ?? 0) + count * traces);
  }
  const counted = [...totals]
    .sort((a, b) => b[1] - a[1] || a[0] - b[0])
    .map(([element, count]) => ({ ends: names[element] ?? [], count }));
  const durations = durationsOf(members);
  return {
    traceIds: members.map((member) => member.traceId),
    representative: ranked.reduce((best, next) => (next[1] >= best[1] ? next : best))[0].traceId,
    p50Us: tidy(quantileOf(durations, 0.5)),
    p95Us: tidy(quantileOf(durations, 0.95)),
    services: counted.flatMap(({ ends: [service = '', to], count }) =>
      to === undefined ? { service, traces: count } : [],
    ),
    calls: counted.flatMap(({ ends: [from = '', to], count }) => (to === undefined ? [] : { from, to, count })),
  };
}

function* group({ members, names }: TraceGraphs, coverage: Coverage, options: Options): Generator<number, Groups> {
  members.sort((a, b) => a.startUs - b.startUs);
  const used = options.keepIncomplete ? members : yield* completeOnes(members, options);
  const { index, holders } = encoded(used, options);
  const threshold = options.groups
    ? yield* thresholdFor(index, options.groups)
    : (options.threshold ?? DEFAULT_THRESHOLD);
  const { components, degrees } = yield* componentsAt(
    index,
    holders.map((some) => some.length),
    threshold,
  );
  const setOf = new Map(holders.flatMap((some, set) => some.map((member) => [member, set] as const)));
  const groups = new Map<number | undefined, [Member, number][]>();
  for (const member of used) {
    const set = setOf.get(member) as number;
    appendTo(groups, components[set], [member, degrees[set] as number]);
  }
  return {
    ...leavingOut(coverage, 'incomplete', members.length - used.length),
    encoding: options.encoding,
    threshold,
    groups: [...groups.values()].sort((a, b) => b.length - a.length).map((ranked) => toGroup(ranked, names)),
  };
}

export const GROUPS: Analysis<Groups> = analysis<Options, Groups>({
  name: 'groups',
  summary: 'Groups of similar traces, each with a representative and its aggregate graph',
  compares: false,
  samples: true,
  parameters: {
    encoding: choice('What is compared.', ENCODINGS),
    threshold: number(
      `The least Jaccard similarity that joins two traces. Default: ${DEFAULT_THRESHOLD}.`,
      0,
      1,
      false,
    ),
    groups: number('Search for the threshold that comes nearest to this many groups.', 1, 1e6),
    keepIncomplete: flag("Keep traces whose graph lies within another's, as that of a cache hit does."),
    latencyClasses: optional('bounds', 'For the latency encoding, such as 100ms,1s. Default: thirds.', (bounds) =>
      bounds.split(',').map(microsIn),
    ),
  },
  async analyse(selection, options) {
    if (options.groups !== undefined && options.threshold !== undefined)
      throw new ParameterError('groups', 'searches for the threshold, so none can be given with it');
    const graphs = new TraceGraphs(options.encoding === 'operations');
    const [coverage] = await scanSelection(selection, (trace) => graphs.add(trace));
    return selection.source.pace(group(graphs, coverage, options));
  },
});
