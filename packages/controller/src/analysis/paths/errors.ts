import { entryOf } from '../../entry-of.ts';
import { isCalled, keyOfNamed, type Named } from '../../trace/names.ts';
import { chainsIn, type Hop, hopsInChain } from '../../trace/path-profile.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { flag, number, text, withDefault } from '../parameters.ts';
import type { Census } from '../selection/census.ts';
import { type ComparedCoverage, censusesOf, coverageOfAll, endpointOf, namedHop, shapeIn } from './censuses.ts';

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
  /** Of its path's traces, and of its endpoint's. */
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

interface Found {
  readonly pathId: string;
  readonly hops: readonly Hop[];
  readonly links: Hop[];
  readonly counts: number[];
  readonly exampleTraceId: string;
}

/** Returns a function that sets a count against the traffic of its path and of its endpoint. */
function trafficIn(census: Census): (found: Found, count: number) => ChainCount {
  const traffic = new Map<string, number>();
  const endpointKey = (hops: readonly Hop[]): string => keyOfNamed(endpointOf(hops));
  for (const { pathId, traces } of census.tallies) {
    for (const key of [pathId, endpointKey(shapeIn(census, pathId))])
      traffic.set(key, (traffic.get(key) ?? 0) + traces);
  }
  return ({ pathId, hops }, count) => ({
    count,
    share: count / (traffic.get(pathId) ?? 1),
    endpointShare: count / (traffic.get(endpointKey(hops)) ?? 1),
  });
}

/**
 * Growth is in the share of the endpoint's traffic. A count would grow with the traffic or with a longer period, and
 * the share of the path cannot grow at all where the error itself makes a path by cutting the request short.
 */
function changeOf(now: ChainCount, before: ChainCount): ErrorChain['change'] {
  if (before.count === 0 || now.count === 0) return before.count === 0 ? 'new' : 'gone';
  return now.endpointShare > before.endpointShare * (1 + MIN_GROWTH) + 1e-12 ? 'grown' : 'same';
}

function errorChains(censuses: readonly Census[]): ErrorChain[] {
  const all = new Map<string, Found>();
  for (const [side, census] of censuses.entries()) {
    for (const { pathId, chains, traces, slowestId } of census.tallies) {
      const hops = shapeIn(census, pathId);
      for (const chain of chainsIn(chains)) {
        const { counts } = entryOf(all, `${pathId} ${chain}`, () => {
          const links = hopsInChain(chain).flatMap((hop) => hops[hop] ?? []);
          return { pathId, hops, links, counts: [0, 0], exampleTraceId: slowestId };
        });
        counts[side] = (counts[side] ?? 0) + traces;
      }
    }
  }
  const measures = censuses.map(trafficIn);
  return [...all.values()].map((found) => {
    const { pathId, hops, links, counts, exampleTraceId } = found;
    const [now, before] = measures.map((measure, side) => measure(found, counts[side] ?? 0)) as [
      ChainCount,
      ChainCount?,
    ];
    const change = before && changeOf(now, before);
    return {
      ...{ pathId, endpoint: endpointOf(hops), chain: links.map(namedHop) },
      services: new Set(links.map((link) => link.service)).size,
      soft: links.at(-1)?.parent !== -1,
      ...now,
      exampleTraceId,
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
    const censuses = await censusesOf(selection, false);
    const chains = errorChains(censuses)
      .filter(({ services, soft }) => services >= minServices && !(hard && soft))
      .filter(({ chain }) => through === undefined || chain.some((link) => isCalled(link, through)))
      .sort(
        (a, b) => Number(b.highlighted) - Number(a.highlighted) || Number(a.soft) - Number(b.soft) || b.count - a.count,
      );
    return { ...coverageOfAll(censuses), chains };
  },
});
