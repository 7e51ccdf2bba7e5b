import { parseFlow } from '../../model/flow.ts';
import { type Analysis, analysis } from '../analysis.ts';
import type { TraceFilter } from '../selection/filter.ts';
import type { PathCounts } from '../selection/path-counts.ts';
import { type Compared, Sides } from './change.ts';
import { type ComparedCoverage, coverageOfAll } from './compared-counts.ts';

export interface FlowRow extends Compared {
  readonly name: string;
  readonly flow: string;
  readonly paths: number;
}

export interface Flows extends ComparedCoverage {
  readonly flows: FlowRow[];
}

function totalsOf(allCounts: readonly PathCounts[]): Compared & { paths: number } {
  const sides = new Sides();
  for (const [side, { tallies }] of allCounts.entries()) {
    for (const { traces, failed, sumUs } of tallies) sides.add(side, traces, failed ? traces : 0, sumUs);
  }
  const paths = new Set(allCounts[0]?.tallies.map((tally) => tally.pathId)).size;
  return { paths, ...sides.compared(allCounts.length > 1) };
}

export const FLOWS: Analysis<Flows> = analysis({
  name: 'flows',
  summary: 'The saved business flows, with their traffic, errors and latency',
  compares: true,
  samples: false,
  parameters: {},
  async analyse({ source, filter, baseline }) {
    const saved = [...(await source.flows())].sort(([a], [b]) => a.localeCompare(b));
    const periods = baseline ? [filter, baseline] : [filter];
    const within = (text: string): TraceFilter[] =>
      periods.map((period) => ({ ...period, flow: { all: [parseFlow(text), ...(period.flow ? [period.flow] : [])] } }));
    const allCounts = await source.countPaths([...periods, ...saved.flatMap(([, text]) => within(text))], false);
    const nextPeriods = (): PathCounts[] => allCounts.splice(0, periods.length);
    return {
      ...coverageOfAll(nextPeriods()),
      flows: saved.map(([name, flow]) => ({ name, flow, ...totalsOf(nextPeriods()) })),
    };
  },
});
