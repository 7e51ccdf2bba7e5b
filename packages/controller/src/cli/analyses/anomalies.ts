import { type Command, Option } from 'commander';
import { ANOMALIES, type Anomalies } from '../../analysis/anomalies/anomalies.ts';
import { describeCause } from '../../analysis/anomalies/verdict.ts';
import { labelOf } from '../../model/names.ts';
import { UsageError } from '../../model/user-error.ts';
import { grouped, printable, timeText } from '../../model/wording.ts';
import { askController } from '../controller-client.ts';
import { DEFAULT_ROWS } from '../flags.ts';
import { coverageLines } from './lines.ts';
import { type AnalysisFlags, analysisCommand, print, runAnalysis } from './run.ts';

function linesOf(result: Anomalies, limit = DEFAULT_ROWS): string[] {
  const { anomalies, anomalyCount, detector } = result;
  const shown = anomalies.slice(0, limit);
  const verdicts = shown.flatMap((anomaly) => [
    '',
    `${anomaly.traceId}  ${labelOf(anomaly)} took ${timeText(anomaly.durationUs)}, usually ${timeText(anomaly.usualDurationUs)}`,
    ...anomaly.causes.flatMap((cause) => [`  ${describeCause(cause)}`, `    ${cause.chain.map(labelOf).join(' > ')}`]),
  ]);
  const some = shown.length < anomalyCount ? ` These are the first ${shown.length}.` : '';
  const count =
    result.traces === 0
      ? []
      : [`The ${detector} detector flags ${anomalyCount ? grouped(anomalyCount) : 'none'} of them.${some}`];
  return [...coverageLines(result), ...count, ...verdicts.map(printable)];
}

async function run(paths: string[], flags: AnalysisFlags): Promise<void> {
  if (flags.live && paths.length > 0) throw new UsageError('--live asks a running controller, and takes no files.');
  const result = flags.live
    ? await askController<Anomalies>(flags, '/api/v1/anomalies/live', 'anomalies')
    : await runAnalysis(ANOMALIES, paths, flags);
  print(result, flags, () => linesOf(result, flags.limit));
}

export const command = (): Command =>
  analysisCommand('anomalies', [ANOMALIES])
    .addOption(
      new Option('--live', 'Show what the controller has flagged as traces came in.').conflicts([
        ...Object.keys(ANOMALIES.parameters),
        'baseline',
      ]),
    )
    .action(run);
