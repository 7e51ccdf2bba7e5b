import { setTimeout as sleep } from 'node:timers/promises';
import { metricsAt, Probe } from '../probe.ts';
import { type Finding, quantile, target } from '../report/finding.ts';
import { reportMaker } from '../scale/reports.ts';
import { bodyOf, EPOCH_MS, pollFor, sendReport, untilEpochEnds } from './fleet-load.ts';

const FLEET = { agents: 1000, services: 100, operations: 20 };
const EPOCHS = { warmUp: 2, measured: 8 };

/** The agents speak the real wire format, each with a poll open, and all report at the same instant. */
export async function benchAgents(): Promise<Finding> {
  const makeReport = reportMaker(FLEET.operations);
  const bodies = Array.from({ length: EPOCHS.warmUp + EPOCHS.measured }, (_, epoch) =>
    Array.from({ length: FLEET.agents }, (_agent, agent) =>
      bodyOf({ ...makeReport(agent, epoch), service: `service-${agent % FLEET.services}` }),
    ),
  );
  const { probe, url } = await Probe.controller();
  const times = { acknowledged: [] as number[], policy: [] as number[] };
  let isMeasuring = false;
  for (let agent = 0; agent < FLEET.agents; agent++) {
    pollFor(url, `service-${agent % FLEET.services}`, () => isMeasuring && times.policy.push(Date.now() % EPOCH_MS));
  }
  let refused = 0;
  for (const [epoch, reports] of bodies.entries()) {
    await untilEpochEnds();
    isMeasuring = epoch >= EPOCHS.warmUp;
    for (const { status, ms } of await Promise.all(reports.map((body) => sendReport(url, body)))) {
      refused += Number(status !== 200);
      if (isMeasuring) times.acknowledged.push(ms);
    }
  }
  await sleep(EPOCH_MS / 2);
  const metric = await metricsAt(url);
  await probe.stop();
  const row = (label: string, values: number[]): string[] => [
    label,
    ...[0.5, 0.99].map((q) => quantile(values, q).toFixed(0)),
  ];
  const counted = metric('operation_spans_total') / (bodies.length * FLEET.agents * FLEET.operations * 50);
  return {
    title: `1,000 agents with ${FLEET.operations} operations each, in ${(metric('resident_memory_bytes') / 1e6).toFixed(0)} MB`,
    table: [
      ["From the epoch's end until", 'p50 ms', 'p99 ms'],
      row('The report is stored and answered', times.acknowledged),
      row('A changed policy has arrived', times.policy),
    ],
    targets: [
      target('reports refused', refused, '≤', 0),
      target('the share of spans counted', counted, '≥', 1),
      target('p99 ms until a policy arrives', quantile(times.policy, 0.99), '≤', 1000),
    ],
  };
}
