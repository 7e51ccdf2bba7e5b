import { setImmediate as nextTurn } from 'node:timers/promises';
import { encodeReport } from '@spanwise/agent/internal';
import { expect, test } from 'vitest';
import { AMPLE_BUDGET } from '#controller/config/limits';
import { DEFAULT_SETTINGS } from '#controller/learning/settings';
import { LocalCoordinator } from '#controller/runtime/local-coordinator';
import { NO_COUNTS } from '#controller/runtime/pipeline-service';
import { StoreHealth } from '#controller/runtime/store-health';
import { gatedSdk } from '../support/gated-sdk.mjs';

test('what was learned from a report is stored only after its receipt', async () => {
  const written = [];
  let commitReport;
  const coordinator = new LocalCoordinator({
    settings: DEFAULT_SETTINGS,
    limits: AMPLE_BUDGET.limits,
    health: new StoreHealth(console),
    log: console,
    spansRefused() {},
    store: { write: async ({ state = {} }) => void written.push(...Object.keys(state)) },
    pipeline: { run: async () => ({ ...NO_COUNTS, assembled: [] }) },
    reportWriter: {
      run: () =>
        new Promise((resolve) => {
          commitReport = () => resolve(written.push('receipt'));
        }),
    },
  });
  const sdk = gatedSdk();
  sdk.start('root').end();
  const answered = coordinator.takeReport(encodeReport(sdk.report()));
  await coordinator.learn(false);
  await coordinator.save(false);
  await nextTurn();
  expect(coordinator.policies.has('service')).toBe(true);
  expect(written).toEqual([]);
  commitReport();
  await answered;
  await expect.poll(() => written.slice(0, 2)).toEqual(['receipt', 'learner']);
});
