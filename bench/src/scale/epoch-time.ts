import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_SETTINGS } from '../../../packages/controller/src/learning/settings.ts';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { runInSlices } from '../../../packages/controller/src/pipeline/time-slices.ts';
import { ControllerCore } from '../../../packages/controller/src/replay/controller-core.ts';
import { type Finding, median, spread, target } from '../report/finding.ts';
import { reportMaker } from './reports.ts';

const FLEETS = [
  { operations: 564, perEndpoint: 47, limitMs: 25 },
  { operations: 40_000, perEndpoint: 40, limitMs: 1000 },
];
/** The warm-up fills every operation's baseline, which is when an epoch costs most. */
const EPOCHS = { warmUp: 16, measured: 11 };

export async function benchEpochTime(): Promise<Finding> {
  const finding: Finding = {
    title: 'One epoch of learning',
    table: [['Operations', 'Learning, ms', 'Taking in the reports, ms', 'Longest stall, ms']],
    targets: [],
  };
  for (const { operations, perEndpoint, limitMs } of FLEETS) {
    const core = new ControllerCore(DEFAULT_SETTINGS, seededRandom(1));
    const makeReport = reportMaker(perEndpoint);
    const [intake, learning, stalls]: [number[], number[], number[]] = [[], [], []];
    for (let epoch = 0; epoch < EPOCHS.warmUp + EPOCHS.measured; epoch++) {
      let intakeMs = 0;
      for (let service = 0; service < operations / perEndpoint; service++) {
        const report = makeReport(service, epoch);
        const start = performance.now();
        core.accept(report);
        intakeMs += performance.now() - start;
      }
      const delay = monitorEventLoopDelay({ resolution: 1 });
      delay.enable();
      await sleep(5);
      const start = performance.now();
      await runInSlices(core.closeEpoch((epoch + 1) * DEFAULT_SETTINGS.epochMs));
      const learningMs = performance.now() - start;
      await sleep(5);
      delay.disable();
      if (epoch < EPOCHS.warmUp) continue;
      intake.push(intakeMs);
      learning.push(learningMs);
      stalls.push(delay.max / 1e6);
    }
    const label = operations.toLocaleString('en-US');
    finding.table.push([label, spread(learning, 1), spread(intake, 1), spread(stalls, 1)]);
    finding.targets.push(target(`ms for ${label} operations`, median(learning), '≤', limitMs));
  }
  return finding;
}
