import { assembleTrace } from '../../../packages/controller/src/model/assemble.ts';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import type { ReadTrace } from '../../../packages/controller/src/pipeline/input-traces.ts';
import { DuckDbStore } from '../../../packages/controller/src/storage/duckdb/duckdb-store.ts';
import { openEngine } from '../../../packages/controller/src/storage/duckdb/open-engine.ts';
import { importTraces } from '../../../packages/controller/src/storage/import.ts';
import { Probe, scratchFolder } from '../probe.ts';
import { type Finding, median, spread, target } from '../report/finding.ts';
import { call, timesOf } from '../store/http.ts';
import { type CallTree, callTrees, traceOf } from './call-trees.ts';

const SPANS = 10_000_000;
const HOUR_MS = 3_600_000;
const HOURS = 6;
/** Gives each of the 20 endpoints 16 paths. */
const OPTIONAL_CALLS = 4;

/** Returns some of the trace ids. */
async function fill(folder: string, trees: readonly CallTree[], endMs: number): Promise<string[]> {
  const random = seededRandom(2);
  const ids: string[] = [];
  async function* traces(): AsyncGenerator<ReadTrace> {
    for (let [made, count] = [0, 0]; made < SPANS; count++) {
      const startUs = Math.round((endMs - HOURS * HOUR_MS * (1 - made / SPANS)) * 1000);
      const spans = traceOf(trees[count % trees.length] as CallTree, startUs, random);
      const trace = assembleTrace(spans);
      made += spans.length;
      if (count % 10_000 === 0) ids.push(trace.traceId);
      yield { trace, spans, isLate: false };
    }
  }
  const store = new DuckDbStore(await openEngine(folder));
  await importTraces(store, traces(), Date.now, 0.05);
  await store.close();
  return ids;
}

export async function benchPathQueries(): Promise<Finding> {
  const trees = callTrees(OPTIONAL_CALLS, seededRandom(1));
  const [folder, endMs] = [scratchFolder(), Date.now()];
  const ids = await fill(folder, trees, endMs);
  const { probe, url } = await Probe.controller('--data-dir', folder);
  const { paths, pathCount, traces } = JSON.parse(String((await call(`${url}/api/v1/paths`)).body));
  // Each round asks about another endpoint's calls, so that no answer can be a remembered one.
  const callsOf = (round: number): CallTree[] => {
    const all = [trees[round % trees.length] as CallTree];
    for (const each of all) all.push(...each.children);
    return all.slice(1);
  };
  const nameOf = (round: number, at: number): string => `${callsOf(round)[at]?.service} ${callsOf(round)[at]?.name}`;
  const flows = {
    simple: (round: number) => `calls "${nameOf(round, 0)}"`,
    complex: (round: number) =>
      `calls "${nameOf(round, 0)}" and (calls "${nameOf(round, 1)}" before "${nameOf(round, 9)}" or calls "${nameOf(round, 1)}" after "${nameOf(round, 9)}")`,
  };
  const query = (route: string, given: Record<string, string>): string => `${route}?${new URLSearchParams(given)}`;
  const questions: [string, string, (round: number, from: string) => string][] = [
    ['S1 One trace', 'spans', (round) => `traces/${ids[round % ids.length]}`],
    [
      'S2 One operation',
      'columns',
      (round, from) =>
        query('history', {
          service: callsOf(round)[0]?.service ?? '',
          operation: callsOf(round)[0]?.name ?? '',
          from,
          width: '60',
        }),
    ],
    ['S3 One path with its hops', 'hops', (round, from) => query('paths', { path: paths[round].pathId, from })],
    [
      'S4 Error chains through four services or more',
      'chains',
      (_, from) => query('errors', { minServices: '4', from }),
    ],
    [
      'S5 A flow of one operation, with its hops',
      'hops',
      (round, from) => query('paths', { flow: flows.simple(round), hops: '', from }),
    ],
    [
      'S5 A flow of three, with an order',
      'hops',
      (round, from) => query('paths', { flow: flows.complex(round), hops: '', from }),
    ],
    [
      'S6 Who depends on an operation',
      'services',
      (round, from) => query('dependents', { operation: nameOf(round, 9), from }),
    ],
  ];
  const table = [['Query', 'The last hour, ms', 'All six hours, ms']];
  let slowest = 0;
  for (const [question, field, pathFor] of questions) {
    const row = [question];
    for (const hours of [1, HOURS]) {
      const times = await timesOf(
        (round) => `${url}/api/v1/${pathFor(round, String(endMs - hours * HOUR_MS))}`,
        (answer: Record<string, unknown[]>) => (answer[field]?.length ?? 0) > 0,
      );
      row.push(spread(times));
      slowest = Math.max(slowest, median(times));
    }
    table.push(row);
  }
  await probe.stop();
  return {
    title: `GMTA's queries on 10 million spans, ${traces.toLocaleString('en-US')} traces and ${pathCount} paths`,
    table,
    targets: [target('the slowest median, in ms,', slowest, '≤', 200)],
  };
}
