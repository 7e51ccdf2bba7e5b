import type { Command } from 'commander';
import { GROUPS, type Group, type Groups } from '../../analysis/groups/groups.ts';
import { counted, grouped, printable, timeText } from '../../model/wording.ts';
import { DEFAULT_ROWS } from '../flags.ts';
import { coverageLines } from './lines.ts';
import { type AnalysisFlags, analysisCommand, print, runAnalysis } from './run.ts';

function groupLines({ traceIds, representative, p50Us, p95Us, services, calls }: Group, index: number): string[] {
  const graph = services.map(({ service, traces }) => {
    const callees = calls.filter(({ from }) => from === service).map(({ to, count }) => `${to} ×${grouped(count)}`);
    const presence = traces === traceIds.length ? 'in all' : `in ${grouped(traces)}`;
    return `   ${service} (${presence})${callees.length > 0 ? ` calls ${callees.join(', ')}` : ''}`;
  });
  const title = `${index + 1}. ${counted(traceIds.length, 'trace')} like ${representative}, P50 ${timeText(p50Us)}, P95 ${timeText(p95Us)}`;
  return ['', title, ...graph].map(printable);
}

function linesOf(result: Groups, limit = DEFAULT_ROWS): string[] {
  const { groups, encoding, threshold, leftOut } = result;
  const some = groups.length > limit ? ` These are the largest ${limit}.` : '';
  return [
    ...coverageLines(result),
    ...(leftOut.incomplete ? ['A cache hit looks incomplete too. --keep-incomplete keeps them all.'] : []),
    `${counted(groups.length, 'group')} by ${encoding}, at a threshold of ${threshold}.${some}`,
    ...groups.slice(0, limit).flatMap(groupLines),
  ];
}

export const command = (): Command =>
  analysisCommand('groups', [GROUPS]).action(async (paths: string[], flags: AnalysisFlags) =>
    print(await runAnalysis(GROUPS, paths, flags), flags, (result) => linesOf(result, flags.limit)),
  );
