import type { Command } from 'commander';
import { type ChainCount, ERRORS, type ErrorChain, type Errors } from '../../analysis/paths/errors.ts';
import { labelOf } from '../../model/names.ts';
import { counted, percent, printable } from '../../model/wording.ts';
import { DEFAULT_ROWS } from '../flags.ts';
import { coverageLines } from './lines.ts';
import { type AnalysisFlags, analysisCommand, print, runAnalysis } from './run.ts';

const howOften = ({ count, share, endpointShare }: ChainCount): string =>
  endpointShare === 0
    ? 'no trace'
    : `${counted(count, 'trace')} (${percent(share)} of the path, ${percent(endpointShare)} of the endpoint)`;

function chainLines(chain: ErrorChain): string[] {
  const { highlighted, soft, change = 'same', baseline, pathId, endpoint, exampleTraceId } = chain;
  const marks = [highlighted && 'SUSPECT', change !== 'same' && change, soft ? 'soft' : 'hard'].filter(Boolean);
  return [
    '',
    `[${marks.join(', ')}] ${chain.chain.map(labelOf).join(' → ')}`,
    `  In ${howOften(chain)}${baseline ? `. Before: ${howOften(baseline)}` : ''}.`,
    `  Path ${pathId} of ${labelOf(endpoint)}, such as trace ${exampleTraceId}.`,
  ].map(printable);
}

function linesOf(result: Errors, limit = DEFAULT_ROWS): string[] {
  const { chains } = result;
  const some = chains.length > limit ? `, of which these are the first ${limit}` : '';
  const count = `${counted(chains.length, 'error chain')}${some}. A hard one reaches the caller, and a soft one does not.`;
  return [
    ...coverageLines(result),
    chains.length > 0 ? count : 'No error chains.',
    ...chains.slice(0, limit).flatMap(chainLines),
  ];
}

export const command = (): Command =>
  analysisCommand('errors', [ERRORS]).action(async (paths: string[], flags: AnalysisFlags) =>
    print(await runAnalysis(ERRORS, paths, flags), flags, (result) => linesOf(result, flags.limit)),
  );
