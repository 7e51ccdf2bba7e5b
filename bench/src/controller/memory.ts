import { Probe, scratchFolder } from '../probe.ts';
import { type Finding, target } from '../report/finding.ts';
import { call } from '../store/http.ts';
import { OtlpLoad, PROTOBUF } from '../store/otlp-load.ts';
import { hex, requestOf, requestsOf, uploadOf } from './large-inputs.ts';

const BUDGET_MB = 512;
const INTAKE_LENGTHS = [150_000, 1_500_000];

const grouped = (number: number): string => number.toLocaleString('en-US');

/** A controller that can be killed and started again on its data. It remembers the highest peak of them all. */
class Restartable {
  url = '';
  private probe: Probe | undefined;
  private earlierPeak = 0;
  private readonly folder = scratchFolder();

  get peakBytes(): number {
    return Math.max(this.earlierPeak, this.probe?.peakBytes ?? 0);
  }

  async restart(...flags: string[]): Promise<void> {
    await this.stop();
    const started = await Probe.controller('--memory', `${BUDGET_MB}MB`, '--data-dir', this.folder, ...flags);
    ({ probe: this.probe, url: this.url } = started);
  }

  async stop(): Promise<void> {
    this.earlierPeak = this.peakBytes;
    await this.probe?.stop();
    this.probe = undefined;
  }

  async send(body: Buffer): Promise<number> {
    return (await call(`${this.url}/v1/traces`, body, PROTOBUF)).status;
  }

  async spansOf(trace: number): Promise<number> {
    const { status, body } = await call(`${this.url}/api/v1/traces/${hex(trace, 32)}`);
    if (status !== 200) throw new Error(`A stored trace was answered with ${status} ${body}.`);
    return JSON.parse(String(body)).spans.length;
  }
}

/** Each returns what happened. */
const CASES: Record<string, (controller: Restartable) => Promise<string>> = {
  'One request of 480,000 spans': async (controller) =>
    `Status ${await controller.send(requestOf(480_000, (index) => ({ trace: 0, index }), true))}`,
  'One request of 100,000 services': async (controller) =>
    `Status ${await controller.send(requestOf(100_000, (at) => ({ trace: at, index: 0, service: `s${at}` }), true))}`,
  'A trace of 500,000 spans, a crash, and reading it back': async (controller) => {
    for (const body of requestsOf(1, 500_000)) await controller.send(body);
    await controller.restart('--epoch', '500ms');
    return `${grouped(await controller.spansOf(0))} spans taken and read`;
  },
  '690,000 open spans, a crash, and reading back': async (controller) => {
    await controller.restart('--epoch', '1h');
    let taken = 0;
    for (const body of requestsOf(6900, 100)) if ((await controller.send(body)) === 200) taken += 5000;
    await controller.restart('--epoch', '500ms');
    return `${grouped(taken)} taken, and ${await controller.spansOf(taken / 100 - 1)} read of the last trace's 100`;
  },
  'An upload of 15 MB, and `critical-path` over it': async ({ url }) => {
    const { body, headers } = await uploadOf(15e6);
    const uploaded = await call(`${url}/api/v1/import`, body, headers);
    const analysed = await call(`${url}/api/v1/critical-path?service=uploaded&sample=5000`);
    return `Statuses ${uploaded.status} and ${analysed.status}`;
  },
};

export async function benchMemory(): Promise<Finding> {
  const table = [['Input', 'What happened', 'Peak resident memory, MB']];
  const peaks: number[] = [];
  const note = (name: string, outcome: string, { peakBytes }: Restartable): void => {
    console.error(`  ${name}: ${(peakBytes / 1e6).toFixed(0)} MB`);
    peaks.push(peakBytes / 1e6);
    table.push([name, outcome, (peakBytes / 1e6).toFixed(0)]);
  };
  for (const [name, run] of Object.entries(CASES)) {
    const controller = new Restartable();
    await controller.restart();
    note(name, await run(controller), controller);
    await controller.stop();
  }
  const controller = new Restartable();
  await controller.restart('--epoch', '1s');
  const load = new OtlpLoad(controller.url);
  for (const length of INTAKE_LENGTHS) {
    const [start, sentBefore] = [performance.now(), load.sent];
    await load.sendUpTo(length);
    const rate = Math.round((load.sent - sentBefore) / ((performance.now() - start) / 1000));
    note(`Full intake of ${grouped(length)} spans`, `${grouped(rate)} spans a second`, controller);
  }
  const backup = await call(`${controller.url}/api/v1/backup`);
  note('A backup of those', `Status ${backup.status}`, controller);
  await controller.stop();
  return {
    title: `Memory with a budget of ${BUDGET_MB} MB`,
    table,
    targets: [target('the highest peak over the budget', Math.max(...peaks) / BUDGET_MB, '≤', 1)],
  };
}
