import type { Command } from 'commander';
import { DEPENDENTS, type Dependents, type Relative } from '../../analysis/paths/dependents.ts';
import type { ServiceGraph } from '../../analysis/paths/hops.ts';
import { PATHS, type PathRow, type Paths } from '../../analysis/paths/paths.ts';
import { labelOf } from '../../model/names.ts';
import { counted, grouped, printable } from '../../model/wording.ts';
import { DEFAULT_ROWS } from '../flags.ts';
import { coverageLines, figure, metricColumns, NAME_COLUMNS, section, TREE_COLUMN } from './lines.ts';
import { type AnalysisFlags, analysisCommand, givenTo, print, runAnalysis } from './run.ts';

function pathLines(result: Paths, limit: number | undefined): string[] {
  const isCompared = result.baseline !== undefined;
  const paths = [
    { title: 'PATH', cell: (row: PathRow) => row.pathId },
    { title: 'ENDPOINT', cell: labelOf },
    figure<PathRow>('HOPS', (row) => grouped(row.hops)),
    ...metricColumns('TRACES', isCompared),
  ];
  const calls = metricColumns('CALLS', isCompared);
  const between = {
    title: 'BETWEEN SERVICES',
    cell: ({ from, to }: ServiceGraph['calls'][number]) => `${from} → ${to}`,
  };
  return [
    ...coverageLines(result),
    ...section(`${counted(result.pathCount, 'path')}:`, paths, result.paths, limit),
    ...section('', [TREE_COLUMN, ...calls], result.hops ?? [], limit ?? DEFAULT_ROWS * 5),
    ...section('', [between, ...calls], result.graph?.calls ?? [], limit),
  ];
}

function dependentLines(result: Dependents, limit: number | undefined): string[] {
  const { operation, services, dependents, dependencies } = result;
  const columns = [
    ...NAME_COLUMNS,
    figure<Relative>('HOPS', (row) => String(row.hops)),
    figure<Relative>('TRACES', (row) => grouped(row.traces)),
  ];
  const verdict =
    services.length > 0
      ? `Services that depend on ${operation}: ${services.join(', ')}.`
      : `No other service depends on ${operation}.`;
  return [
    ...coverageLines(result),
    printable(result.traces > 0 ? verdict : `No trace calls ${operation}.`),
    ...section('It is called by:', columns, dependents, limit),
    ...section('It calls:', columns, dependencies, limit),
  ];
}

async function run(paths: string[], flags: AnalysisFlags & { dependents?: string }): Promise<void> {
  const given = givenTo([PATHS, DEPENDENTS], flags);
  const { dependents: operation, limit } = flags;
  if (operation === undefined)
    print(await runAnalysis(PATHS, paths, flags, given), flags, (result) => pathLines(result, limit));
  else
    print(await runAnalysis(DEPENDENTS, paths, flags, { ...given, operation }), flags, (result) =>
      dependentLines(result, limit),
    );
}

export const command = (): Command =>
  analysisCommand('paths', [PATHS, DEPENDENTS], ['operation'])
    .option('--dependents <name>', 'Show who depends on this operation, and what it depends on.')
    .action(run);
