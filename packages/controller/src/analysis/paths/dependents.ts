import { entryOf } from '../../model/entry-of.ts';
import { isCalled, keyOfNamed, labelOf, type Named } from '../../model/names.ts';
import type { Hop } from '../../model/path-profile.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { number, ParameterError, text } from '../parameters.ts';
import type { Coverage } from '../selection/coverage.ts';
import { calling } from '../selection/filter.ts';
import type { PathCounts } from '../selection/path-counts.ts';
import { nameOf, shapeIn } from './compared-counts.ts';

export interface Relative extends Named {
  /** The fewest calls from one service to another that lie between it and the operation. */
  hops: number;
  /** In which it is related in that way. */
  traces: number;
}

export interface Dependents extends Coverage {
  readonly operation: string;
  /** The other services among the dependents, the nearest first. */
  readonly services: string[];
  /** What calls it, directly or not, within one trace. */
  readonly dependents: Relative[];
  /** What it calls. */
  readonly dependencies: Relative[];
}

/** For each hop, its distance above the nearest target and below it. Infinite where it is neither. */
function distancesIn(hops: readonly Hop[], isTarget: readonly boolean[]): [above: number[], below: number[]] {
  const [above, below] = [hops.map(() => Infinity), hops.map(() => Infinity)];
  const stepUp = ({ service, parent }: Hop): number => Number(service !== hops[parent]?.service);
  const from = (distances: number[], index: number): number => (isTarget[index] ? 0 : (distances[index] ?? Infinity));
  for (const [index, hop] of hops.entries()) below[index] = from(below, hop.parent) + stepUp(hop);
  for (const [index, hop] of [...hops.entries()].reverse()) {
    if (hop.parent >= 0) above[hop.parent] = Math.min(above[hop.parent] as number, from(above, index) + stepUp(hop));
  }
  return [above, below];
}

function relativesOf(pathCounts: PathCounts, name: string, within: number): Relative[][] {
  const traffic = new Map<string, number>();
  for (const { pathId, traces } of pathCounts.tallies) traffic.set(pathId, (traffic.get(pathId) ?? 0) + traces);
  const directions = [new Map<string, Relative>(), new Map<string, Relative>()];
  for (const [pathId, traces] of traffic) {
    const hops = shapeIn(pathCounts, pathId);
    const isTarget = hops.map((hop) => isCalled(hop, name));
    for (const [direction, distances] of distancesIn(hops, isTarget).entries()) {
      const inPath = new Set<Relative>();
      for (const [index, hop] of hops.entries()) {
        const distance = distances[index] as number;
        if (isTarget[index] || distance > within) continue;
        const fresh = (): Relative => ({ ...nameOf(hop), hops: distance, traces: 0 });
        const relative = entryOf(directions[direction] as Map<string, Relative>, keyOfNamed(hop), fresh);
        relative.hops = Math.min(relative.hops, distance);
        inPath.add(relative);
      }
      for (const relative of inPath) relative.traces += traces;
    }
  }
  const order = (a: Relative, b: Relative): number =>
    a.hops - b.hops || b.traces - a.traces || (labelOf(a) < labelOf(b) ? -1 : 1);
  return directions.map((relatives) => [...relatives.values()].sort(order));
}

export const DEPENDENTS: Analysis<Dependents> = analysis<{ operation?: string; within?: number }, Dependents>({
  name: 'dependents',
  summary: 'Who depends on an operation, and what it depends on',
  compares: false,
  samples: false,
  parameters: {
    operation: text('name', 'The operation: "operation", "service operation" or "service *".'),
    within: number('Only within this many calls from one service to another.', 0, 1000),
  },
  async analyse({ source, filter }, { operation, within = Number.MAX_SAFE_INTEGER }) {
    if (operation === undefined) throw new ParameterError('operation', 'is required');
    const [pathCounts] = (await source.countPaths([calling(filter, operation)], false)) as [PathCounts];
    const [dependents = [], dependencies = []] = relativesOf(pathCounts, operation, within);
    const services = [...new Set(dependents.filter(({ hops }) => hops > 0).map(({ service }) => service))];
    return { ...pathCounts.coverage, operation, services, dependents, dependencies };
  },
});
