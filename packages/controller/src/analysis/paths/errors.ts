import { entryOf } from '../../model/entry-of.ts';
import { isCalled, keyOfNamed, type Named } from '../../model/names.ts';
import { chainsIn, hopsInChain, isHard } from '../../model/path-profile.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { flag, number, text, withDefault } from '../parameters.ts';
import type { PathCounts } from '../selection/path-counts.ts';
import { type ComparedCoverage, coverageOfAll, nameOf, pathCountsOf, shapeIn } from './compared-counts.ts';

/** GMTA's two conditions for a chain to be a suspect. */
const MIN_GROWTH = 0.5;
const MIN_SHARE = 0.05;

interface Options {
  through: string | undefined;
  minServices: number;
  hard: boolean;
}

export interface ChainCount {
  /** The traces that have it. */
  readonly count: number;
  /** Of its path's traces. The second is of its endpoint's, and counts the same chain on other paths too. */
  readonly share: number;
  readonly endpointShare: number;
}

export interface ErrorChain extends ChainCount {
  readonly pathId: string;
  readonly endpoint: Named;
  /** From where the error began up to the last span that failed with it. */
  readonly chain: Named[];
  readonly services: number;
  /** It never reaches the root, and so not the caller. */
  readonly soft: boolean;
  readonly exampleTraceId: string;
  readonly baseline?: ChainCount;
  readonly change?: 'new' | 'gone' | 'grown' | 'same';
  readonly highlighted: boolean;
}

export interface Errors extends ComparedCoverage {
  /** The highlighted first, then the hard ones, each by count. */
  readonly chains: ErrorChain[];
}

interface Found extends Pick<ErrorChain, 'pathId' | 'endpoint' | 'chain' | 'soft' | 'exampleTraceId'> {
  /** The same for this chain on any path of its endpoint. */
  readonly identity: string;
}

/** One side's traces by path, by endpoint, and by chain on a path and on any. */
type Counts = Map<string, number>;

function gather(pathCounts: PathCounts, all: Map<string, Found>): Counts {
  const counts: Counts = new Map();
  for (const tally of pathCounts.tallies) {
    const { pathId, traces, slowestId } = tally;
    const hops = shapeIn(pathCounts, pathId);
    const keys = new Set([pathId, keyOfNamed(tally)]);
    for (const links of chainsIn(tally.chains)) {
      const chain = hopsInChain(links)
        .flatMap((hop) => hops[hop] ?? [])
        .map(nameOf);
      const identity = JSON.stringify([nameOf(tally), chain, isHard(links)]);
      entryOf(all, pathId + identity, () => ({
        pathId,
        endpoint: nameOf(tally),
        chain,
        soft: !isHard(links),
        exampleTraceId: slowestId,
        identity,
      }));
      keys.add(identity).add(pathId + identity);
    }
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + traces);
  }
  return counts;
}

function countOf({ pathId, endpoint, identity }: Found, counts: Counts): ChainCount {
  const count = counts.get(pathId + identity) ?? 0;
  const endpointShare = (counts.get(identity) ?? 0) / (counts.get(keyOfNamed(endpoint)) ?? 1);
  return { count, share: count / (counts.get(pathId) ?? 1), endpointShare };
}

/**
 * Growth is in the share of the endpoint's traffic, over all its paths. A count would grow with the traffic or with a
 * longer period, and on one path an old error would look new whenever a release adds a span.
 */
function changeOf({ endpointShare: now }: ChainCount, { endpointShare: before }: ChainCount): ErrorChain['change'] {
  if (before === 0 || now === 0) return before === 0 ? 'new' : 'gone';
  return now > before * (1 + MIN_GROWTH) + 1e-12 ? 'grown' : 'same';
}

function errorChains(allCounts: readonly PathCounts[]): ErrorChain[] {
  const all = new Map<string, Found>();
  const sides = allCounts.map((pathCounts) => gather(pathCounts, all));
  return [...all.values()].flatMap((found) => {
    const { identity: _, ...named } = found;
    const [now, before] = sides.map((counts) => countOf(found, counts)) as [ChainCount, ChainCount?];
    // An endpoint with no traffic on one side says nothing of its errors there.
    const change =
      before && sides.every((counts) => counts.has(keyOfNamed(found.endpoint))) ? changeOf(now, before) : undefined;
    if (now.count === 0 && change !== 'gone') return [];
    return {
      ...named,
      services: new Set(found.chain.map((link) => link.service)).size,
      ...now,
      ...(before && { baseline: before, change }),
      highlighted: (change === 'new' || change === 'grown') && now.share > MIN_SHARE,
    };
  });
}

export const ERRORS: Analysis<Errors> = analysis<Options, Errors>({
  name: 'errors',
  summary: 'Where errors begin and how far they travel',
  compares: true,
  samples: false,
  parameters: {
    through: text('name', 'Only chains that pass through this operation.'),
    minServices: withDefault(number('Only chains that pass through this many services.', 1, 1000), 1),
    hard: flag('Only chains that reach the caller.'),
  },
  async analyse(selection, { through, minServices, hard }) {
    const allCounts = await pathCountsOf(selection, false);
    const chains = errorChains(allCounts)
      .filter(({ services, soft }) => services >= minServices && !(hard && soft))
      .filter(({ chain }) => through === undefined || chain.some((link) => isCalled(link, through)))
      .sort(
        (a, b) =>
          Number(b.highlighted) - Number(a.highlighted) ||
          Number(a.soft) - Number(b.soft) ||
          b.count - a.count ||
          a.pathId.localeCompare(b.pathId) ||
          JSON.stringify(a.chain).localeCompare(JSON.stringify(b.chain)),
      );
    return { ...coverageOfAll(allCounts), chains };
  },
});
