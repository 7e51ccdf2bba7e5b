import { type Command, Option } from 'commander';
import { FLOWS, type FlowRow, type Flows } from '../../analysis/paths/flows.ts';
import { flowNameProblem } from '../../model/flow.ts';
import { UsageError } from '../../model/user-error.ts';
import { grouped, printable } from '../../model/wording.ts';
import { askController } from '../controller-client.ts';
import { coverageLines, figure, metricColumns, section } from './lines.ts';
import { type AnalysisFlags, analysisCommand, asFlagError, print, runAnalysis } from './run.ts';

interface Flags extends AnalysisFlags {
  flow?: string[];
  save?: string;
  delete?: string;
}

function linesOf(result: Flows, limit: number | undefined): string[] {
  if (result.flows.length === 0)
    return ['No flow is saved. Use --save NAME --flow "calls …", or the flows setting of --config.'];
  const columns = [
    { title: 'FLOW', cell: (row: FlowRow) => row.name },
    figure<FlowRow>('PATHS', (row) => grouped(row.paths)),
    ...metricColumns('TRACES', result.baseline !== undefined),
    { title: 'CONDITION', cell: (row: FlowRow) => row.flow },
  ];
  return [...coverageLines(result), ...section('', columns, result.flows, limit)];
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const name = flags.save ?? flags.delete;
  if (name === undefined)
    return print(await runAnalysis(FLOWS, paths, flags), flags, (result) => linesOf(result, flags.limit));
  const isSave = flags.save !== undefined;
  if (paths.length > 0)
    throw new UsageError('Flows are saved in a controller. For files, use the flows setting of --config.');
  if (flowNameProblem(name)) throw new UsageError(`A flow's name ${flowNameProblem(name)}.`);
  if (isSave && flags.flow?.length !== 1)
    throw new UsageError('--save needs one --flow, such as "calls a and calls b before c".');
  const change = isSave
    ? ({ method: 'PUT', body: { flow: flags.flow?.[0] } } as const)
    : ({ method: 'DELETE' } as const);
  const answer = await askController<{ flow: string }>(
    flags,
    `/api/v1/flows/${encodeURIComponent(name)}`,
    'flow',
    change,
  ).catch(asFlagError);
  print(answer, flags, ({ flow }) => [printable(`${isSave ? 'Saved' : 'Deleted'} ${name}: ${flow}`)]);
}

export const command = (): Command =>
  analysisCommand('flows', [FLOWS])
    .option('--save <name>', 'Save --flow in the controller under this name.')
    .addOption(new Option('--delete <name>', 'Delete a saved flow.').conflicts('save'))
    .action(run);
