import { GROUPS } from '../../../packages/controller/src/analysis/groups/groups.ts';
import type { Given } from '../../../packages/controller/src/analysis/parameters.ts';
import { MemorySource } from '../../../packages/controller/src/analysis/selection/source.ts';
import { assembleTrace } from '../../../packages/controller/src/model/assemble.ts';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { type Finding, target } from '../report/finding.ts';
import { type CallTree, callTrees, traceOf } from './call-trees.ts';

const TRACES = 100_000;
const OPTIONAL_CALLS = 9;
const QUESTIONS: [string, Given][] = [
  ['Services, 0.8', { keepIncomplete: '' }],
  ['Structure, 0.8', { encoding: 'structure', keepIncomplete: '' }],
  ['Structure, without incomplete traces', { encoding: 'structure' }],
  ['Structure, searching for 25 groups', { encoding: 'structure', keepIncomplete: '', groups: '25' }],
];

export async function benchGroups(): Promise<Finding> {
  const random = seededRandom(1);
  const trees = callTrees(OPTIONAL_CALLS, random);
  const source = new MemorySource(
    Array.from({ length: TRACES }, (_, at) => ({
      trace: assembleTrace(traceOf(trees[at % trees.length] as CallTree, 1.7e15 + at * 1000, random)),
      isPartial: false,
    })),
  );
  const table = [['Question', 'Distinct encodings', 'Groups', 'Seconds']];
  let slowest = 0;
  for (const [question, given] of QUESTIONS) {
    const start = performance.now();
    const { groups } = await GROUPS.run(source, given, 0);
    const seconds = (performance.now() - start) / 1000;
    const distinct = await GROUPS.run(source, { ...given, groups: undefined, threshold: '1' }, 0);
    table.push([question, String(distinct.groups.length), String(groups.length), seconds.toFixed(1)]);
    slowest = Math.max(slowest, seconds);
  }
  return { title: 'Groups of 100,000 traces', table, targets: [target('the slowest, in seconds,', slowest, '≤', 10)] };
}
