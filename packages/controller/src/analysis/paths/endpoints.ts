import { entryOf } from '../../model/entry-of.ts';
import { keyOfNamed, type Named } from '../../model/names.ts';
import { type Analysis, analysis } from '../analysis.ts';
import { type Compared, Sides } from './change.ts';
import { type ComparedCoverage, coverageOfAll, nameOf, pathCountsOf } from './compared-counts.ts';

export interface Endpoints extends ComparedCoverage {
  /** Those with the most time in all first. */
  readonly endpoints: (Named & Compared)[];
}

export const ENDPOINTS: Analysis<Endpoints> = analysis({
  name: 'endpoints',
  summary: 'The roots of traces, with their traffic, errors and latency',
  compares: true,
  samples: false,
  parameters: {},
  async analyse(selection) {
    const allCounts = await pathCountsOf(selection, false);
    const endpoints = new Map<string, { named: Named; sides: Sides }>();
    for (const [side, pathCounts] of allCounts.entries()) {
      for (const tally of pathCounts.tallies) {
        const [named, { traces, failed, sumUs }] = [nameOf(tally), tally];
        entryOf(endpoints, keyOfNamed(named), () => ({ named, sides: new Sides() })).sides.add(
          side,
          traces,
          failed ? traces : 0,
          sumUs,
        );
      }
    }
    return {
      ...coverageOfAll(allCounts),
      endpoints: [...endpoints.values()]
        .sort((a, b) => b.sides.weight - a.sides.weight)
        .map(({ named, sides }) => ({ ...named, ...sides.compared(allCounts.length > 1) })),
    };
  },
});
