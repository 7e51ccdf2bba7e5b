import type { Named } from '../../model/names.ts';
import type { Hop } from '../../model/path-profile.ts';
import type { Coverage } from '../selection/coverage.ts';
import type { PathCounts } from '../selection/path-counts.ts';
import type { Selection } from '../selection/selection.ts';

export interface ComparedCoverage extends Coverage {
  readonly baseline?: Coverage;
}

/** The selection's pathCounts, and then its baseline's if it has one. */
export const pathCountsOf = ({ source, filter, baseline }: Selection, withHops: boolean): Promise<PathCounts[]> =>
  source.countPaths(baseline ? [filter, baseline] : [filter], withHops);

export const coverageOfAll = ([own, other]: readonly PathCounts[]): ComparedCoverage => ({
  ...(own as PathCounts).coverage,
  ...(other && { baseline: other.coverage }),
});

export const shapeIn = ({ shapes }: PathCounts, pathId: string): readonly Hop[] => shapes.get(pathId) ?? [];

/** Just the name of a hop or of a tally. */
export const nameOf = ({ service, operation }: Named): Named => ({ service, operation });
