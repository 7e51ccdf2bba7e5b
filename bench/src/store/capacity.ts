import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { metricsAt, Probe } from '../probe.ts';
import { type Finding, percent, quantile } from '../report/finding.ts';
import { reportMaker } from '../scale/reports.ts';
import { ClickHouseServer, storeUrl } from './clickhouse-server.ts';
import { bodyOf, EPOCH_MS, pollFor, reportAll, untilEpochEnds } from './fleet-load.ts';

/** With 4,000 services, that is 40,000 operations and a million spans a second. */
const SERVICE = { operations: 10, spansPerEpoch: 125 };
/** The warm-up fills every operation's window. */
const EPOCHS = { warmUp: 13, measured: 8 };
const CLOCK_TICKS = 100;

interface Case {
  readonly services: number;
  /** Whole traces in each report. Each is 0.8% of the service's requests. */
  readonly traces: number;
  readonly controllers: number;
}

const CASES: Case[] = [
  { services: 1000, traces: 1, controllers: 1 },
  { services: 1000, traces: 6, controllers: 1 },
  { services: 1000, traces: 1, controllers: 2 },
  { services: 2000, traces: 1, controllers: 1 },
  { services: 4000, traces: 1, controllers: 1 },
];

function cpuSeconds(pid: number | undefined): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]?.split(' ') ?? [];
  return (Number(fields[11]) + Number(fields[12])) / CLOCK_TICKS;
}

async function measure({ services, traces, controllers }: Case, clickHouse: ClickHouseServer): Promise<string[]> {
  const makeReport = reportMaker(SERVICE.operations, {
    spansPerEpoch: SERVICE.spansPerEpoch,
    traces,
    firstMs: Date.now(),
  });
  const bodies = Array.from({ length: EPOCHS.warmUp + EPOCHS.measured }, (_, epoch) =>
    Array.from({ length: services }, (_service, service) => bodyOf(makeReport(service, epoch))),
  );
  const running: { probe: Probe; url: string }[] = [];
  try {
    while (running.length < controllers)
      running.push(await Probe.controller('--store', storeUrl([clickHouse], 'fleet')));
    const urls = running.map(({ url }) => url);
    for (let agent = 0; agent < services; agent++)
      pollFor(urls[agent % controllers] as string, `service-${agent}`, () => {});
    const pids = [clickHouse.pid, ...running.map(({ probe }) => probe.pid)];
    const cpu = (): number[] => pids.map(cpuSeconds);

    const rounds: ReturnType<typeof reportAll>[] = [];
    let start = { cpu: cpu(), ms: 0 };
    for (const [epoch, reports] of bodies.entries()) {
      await untilEpochEnds();
      if (epoch === EPOCHS.warmUp) start = { cpu: cpu(), ms: Date.now() };
      // As real agents do, these keep to the clock however slowly they are answered.
      rounds.push(reportAll(urls, reports));
      await sleep(100);
    }
    await untilEpochEnds();
    const seconds = (Date.now() - start.ms) / 1000;
    const [storeCores = 0, ...cores] = cpu().map((total, at) => (total - (start.cpu[at] as number)) / seconds);
    const answers = (await Promise.all(rounds.slice(EPOCHS.warmUp))).flat();
    const stored = (await Promise.all(rounds)).flat().filter(({ status }) => status === 200).length;

    await sleep(2 * EPOCH_MS);
    const metric = await metricsAt(urls[0] as string);
    const bytesOf = async (table: string): Promise<string> =>
      Number(
        await clickHouse.query(
          `SELECT sum(bytes_on_disk) / sum(rows) FROM system.parts WHERE active AND table = '${table}_local'`,
        ),
      ).toFixed(0);
    return [
      ...[services, (services * SERVICE.operations * traces * 1000) / EPOCH_MS].map((count) =>
        count.toLocaleString('en'),
      ),
      cores.map((each) => each.toFixed(2)).join(' + '),
      storeCores.toFixed(2),
      (metric('resident_memory_bytes') / 1e6).toFixed(0),
      quantile(
        answers.map(({ ms }) => ms / 1000),
        0.99,
      ).toFixed(1),
      percent(answers.filter(({ status }) => status !== 200).length / answers.length),
      percent(metric('operation_spans_total') / (stored * SERVICE.operations * SERVICE.spansPerEpoch)),
      (await Promise.all(['histograms', 'spans', 'traces'].map(bytesOf))).join(', '),
    ];
  } finally {
    await Promise.all(running.map(({ probe }) => probe.stop()));
  }
}

/** Needs Linux and Debian's clickhouse-server. */
export async function benchCapacity(): Promise<Finding> {
  const table = [
    [
      'Services',
      'Whole spans a second',
      'Controllers, cores',
      'ClickHouse, cores',
      'Controller, MB',
      'Answered, p99 s',
      'Refused',
      'Learned',
      'Bytes a histogram, span, trace',
    ],
  ];
  for (const each of CASES) {
    const [clickHouse] = (await ClickHouseServer.create(1)) as [ClickHouseServer];
    try {
      await clickHouse.start();
      table.push(await measure(each, clickHouse));
      console.error(table.at(-1)?.join(' | '));
    } finally {
      await clickHouse.remove();
    }
  }
  return { title: 'A fleet on ClickHouse', table, targets: [] };
}
