import { entryOf } from '../../model/entry-of.ts';
import type { Named } from '../../model/names.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { flag, number, withDefault } from '../parameters.ts';
import type { PathCounts, PathTally } from '../selection/path-counts.ts';
import { type Compared, Sides } from './change.ts';
import { type ComparedCoverage, coverageOfAll, nameOf, pathCountsOf, shapeIn } from './compared-counts.ts';
import { type HopRow, hopRows, type ServiceGraph, serviceGraph } from './hops.ts';

/** It is named after its root, and its errors are the traces whose root failed. */
export interface PathRow extends Named, Compared {
  readonly pathId: string;
  readonly hops: number;
  readonly services: number;
  readonly slowestTraceId: string;
}

export interface Paths extends ComparedCoverage {
  readonly pathCount: number;
  /** The most travelled first. */
  readonly paths: PathRow[];
  /** When asked for, or when one path is chosen. */
  readonly hops?: HopRow[];
  readonly graph?: ServiceGraph;
}

function pathRows(allCounts: readonly PathCounts[]): PathRow[] {
  const paths = new Map<string, { sides: Sides; pathCounts: PathCounts; slowest: PathTally }>();
  for (const [side, pathCounts] of allCounts.entries()) {
    for (const tally of pathCounts.tallies) {
      const path = entryOf(paths, tally.pathId, () => ({ sides: new Sides(), pathCounts, slowest: tally }));
      path.sides.add(side, tally.traces, tally.failed ? tally.traces : 0, tally.sumUs);
      if (path.pathCounts === pathCounts && tally.slowestUs > path.slowest.slowestUs) path.slowest = tally;
    }
  }
  const trafficOf = ({ count, baseline }: PathRow): number => count + (baseline?.count ?? 0);
  return [...paths]
    .map(([pathId, { sides, pathCounts, slowest }]) => {
      const hops = shapeIn(pathCounts, pathId);
      return {
        pathId,
        ...nameOf(slowest),
        hops: hops.length,
        services: new Set(hops.map((hop) => hop.service)).size,
        ...sides.compared(allCounts.length > 1),
        slowestTraceId: slowest.slowestId,
      };
    })
    .sort((a, b) => trafficOf(b) - trafficOf(a) || (a.pathId < b.pathId ? -1 : 1));
}

export const PATHS: Analysis<Paths> = analysis<{ hops: boolean; paths: number }, Paths>({
  name: 'paths',
  summary: 'The shapes that requests take, with their traffic, errors and latency',
  compares: true,
  samples: false,
  parameters: {
    hops: flag('Also give the hops of all these paths merged, and the service graph.'),
    paths: withDefault(number('The most paths to list.', 1, 1e6), 1000),
  },
  async analyse(selection, options) {
    const withHops = options.hops || selection.filter.pathId !== undefined;
    const allCounts = await pathCountsOf(selection, withHops);
    const paths = pathRows(allCounts);
    return {
      ...coverageOfAll(allCounts),
      pathCount: paths.length,
      paths: paths.slice(0, options.paths),
      ...(withHops && { hops: hopRows(allCounts), graph: serviceGraph(allCounts) }),
    };
  },
});
