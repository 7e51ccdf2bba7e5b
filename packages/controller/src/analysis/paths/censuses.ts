import type { Named } from '../../model/names.ts';
import type { Hop } from '../../model/path-profile.ts';
import type { Census } from '../selection/census.ts';
import type { Coverage } from '../selection/coverage.ts';
import type { Selection } from '../selection/selection.ts';

export interface ComparedCoverage extends Coverage {
  readonly baseline?: Coverage;
}

/** The selection's census, and then its baseline's if it has one. */
export const censusesOf = ({ source, filter, baseline }: Selection, withHops: boolean): Promise<Census[]> =>
  source.census(baseline ? [filter, baseline] : [filter], withHops);

export const coverageOfAll = ([own, other]: readonly Census[]): ComparedCoverage => ({
  ...(own as Census).coverage,
  ...(other && { baseline: other.coverage }),
});

export const shapeIn = ({ shapes }: Census, pathId: string): readonly Hop[] => shapes.get(pathId) ?? [];

/** Just the name of a hop or of a tally. */
export const nameOf = ({ service, operation }: Named): Named => ({ service, operation });
