import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { AwaitedReports } from '#controller/policy/awaited-reports';

const EPOCH_MS = 5000;
const hasResolved = (promise) => Promise.race([promise.then(() => true), nextTurn(false)]);

function withReports(arrivals) {
  const awaited = new AwaitedReports(EPOCH_MS);
  for (const [agentId, atMs] of Object.entries(arrivals)) awaited.reportArrived(agentId, atMs);
  return awaited;
}

test('an epoch is complete once the last known agent has reported', async () => {
  const awaited = withReports({ early: 9000, one: 5010, other: 5020 });
  const complete = awaited.untilComplete(10_000, 2000);
  awaited.reportArrived('one', 10_010);
  awaited.reportArrived('newcomer', 10_015);
  expect(await hasResolved(complete)).toBe(false);
  awaited.reportArrived('other', 10_020);
  expect(await hasResolved(complete)).toBe(true);
});

test('it is complete at once if all have reported in time', async () => {
  expect(await hasResolved(withReports({ one: 8100, other: 9990 }).untilComplete(10_000, 2000))).toBe(true);
});

test('a late report of the epoch before does not stand for this one', async () => {
  expect(await hasResolved(withReports({ late: 6500 }).untilComplete(10_000, 2000))).toBe(false);
});

test('an agent that has stopped is waited for twice, and then no more', async () => {
  const awaited = withReports({ stopped: 4995 });
  const outcomes = [];
  for (const endMs of [10_000, 15_000, 20_000]) {
    awaited.reportArrived('running', endMs - 1);
    outcomes.push(await hasResolved(awaited.untilComplete(endMs, 4)));
  }
  expect(outcomes).toEqual([false, false, true]);
});

test('with no agents, the first of them get the whole grace', async () => {
  expect(await hasResolved(withReports({}).untilComplete(10_000, 0))).toBe(false);
});
