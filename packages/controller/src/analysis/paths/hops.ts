import { entryOf } from '../../model/entry-of.ts';
import { keyOfNamed, type Named } from '../../model/names.ts';
import type { Hop } from '../../model/path-profile.ts';
import type { PathCounts } from '../selection/path-counts.ts';
import { type Compared, Sides } from './change.ts';
import { nameOf, shapeIn } from './compared-counts.ts';

/** A hop that changes by less than this share of its request is not marked. */
const MATERIAL_SHARE = 0.01;

/** A hop is followed by those below it. */
export interface HopRow extends Named, Compared {
  readonly depth: number;
}

export interface ServiceGraph {
  /** Counted by the spans through which they are entered. */
  readonly services: (Compared & { readonly service: string })[];
  readonly calls: (Compared & { readonly from: string; readonly to: string })[];
}

interface Merged {
  readonly named: Named;
  readonly depth: number;
  readonly sides: Sides;
  readonly children: Map<string, Merged>;
}

/** `place` is called for each hop of each path, parents first, and says which sums it belongs to. */
function addHops(allCounts: readonly PathCounts[], place: (hops: readonly Hop[], index: number) => Sides[]): void {
  for (const [side, pathCounts] of allCounts.entries()) {
    for (const [pathId, { calls, errors, sumUs }] of pathCounts.hopTotals) {
      const hops = shapeIn(pathCounts, pathId);
      for (const index of hops.keys()) {
        for (const sides of place(hops, index))
          sides.add(side, calls[index] ?? 0, errors[index] ?? 0, sumUs[index] ?? 0);
      }
    }
  }
}

/** One path keeps its own hops. Several are merged by their call chains, as GMTA draws a flow. */
export function hopRows(allCounts: readonly PathCounts[]): HopRow[] {
  const isOnePath = new Set(allCounts.flatMap((pathCounts) => [...pathCounts.hopTotals.keys()])).size === 1;
  const roots = new Map<string, Merged>();
  const placed: Merged[] = [];
  addHops(allCounts, (hops, index) => {
    const hop = hops[index] as Hop;
    const parent = placed[hop.parent];
    const fresh = (): Merged => ({
      named: nameOf(hop),
      depth: (parent?.depth ?? -1) + 1,
      sides: new Sides(),
      children: new Map(),
    });
    const merged = entryOf(parent?.children ?? roots, isOnePath ? String(index) : keyOfNamed(hop), fresh);
    placed[index] = merged;
    return [merged.sides];
  });
  const lightestFirst = (siblings: Map<string, Merged>): Merged[] =>
    [...siblings.values()].sort((a, b) => a.sides.weight - b.sides.weight);
  const rows: HopRow[] = [];
  const pending = lightestFirst(roots);
  let leastUs = 0;
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (next.depth === 0) leastUs = next.sides.compared(false).meanUs * MATERIAL_SHARE;
    rows.push({ depth: next.depth, ...next.named, ...next.sides.compared(allCounts.length > 1, leastUs) });
    for (const child of lightestFirst(next.children)) pending.push(child);
  }
  return rows;
}

export function serviceGraph(allCounts: readonly PathCounts[]): ServiceGraph {
  const services = new Map<string, { sides: Sides; callers: Map<string, Sides> }>();
  addHops(allCounts, (hops, index) => {
    const { service, parent } = hops[index] as Hop;
    const from = hops[parent]?.service;
    if (from === service) return [];
    const { sides, callers } = entryOf(services, service, () => ({ sides: new Sides(), callers: new Map() }));
    return from === undefined ? [sides] : [sides, entryOf(callers, from, () => new Sides())];
  });
  const hasBaseline = allCounts.length > 1;
  const sorted = [...services].sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    services: sorted.map(([service, { sides }]) => ({ service, ...sides.compared(hasBaseline) })),
    calls: sorted.flatMap(([to, { callers }]) =>
      [...callers]
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([from, sides]) => ({ from, to, ...sides.compared(hasBaseline) })),
    ),
  };
}
