import { randomNormal } from 'd3-random';
import { describe, expect, test } from 'vitest';
import { AFFECTED_SHARES } from '#controller/learning/constants';
import { alarmLevel } from '#controller/learning/detection/cusum';
import { ALARM_THRESHOLDS, COUNT, RATE, TIME } from '#controller/learning/detection/measures';
import { Signal } from '#controller/learning/detection/signal';
import { seededRandom } from '#controller/model/seeded-random';

const EPOCH_MS = 5000;
const THRESHOLDS = new Map([
  [TIME, ALARM_THRESHOLDS.time],
  [RATE, ALARM_THRESHOLDS.rate],
  [COUNT, ALARM_THRESHOLDS.count],
]);

/** `drawsFor` is given sources of chance, and returns what gives the values of each epoch. Returns each alarm as it was last seen. */
function watch(measure, drawsFor, { epochs, rate = 1e-7, count = 30 }) {
  const random = seededRandom(7);
  const drawIn = drawsFor(random, randomNormal.source(random)());
  const signal = new Signal(measure);
  const level = alarmLevel(rate, THRESHOLDS.get(measure) * AFFECTED_SHARES.length);
  const alarms = [];
  for (let epoch = 0; epoch < epochs; epoch++) {
    const draw = drawIn(epoch);
    for (let at = 0; at < count; at++) signal.add(draw(), 1);
    const wasAlarm = signal.shift?.isAlarm;
    const startMs = epoch * EPOCH_MS;
    signal.closeEpoch({ startMs, endMs: startMs + EPOCH_MS, alarmLevel: level, acceptAfterMs: 1_800_000 });
    if (signal.shift?.isAlarm && !wasAlarm) alarms.push({ epoch, signal, shift: signal.shift });
    if (wasAlarm && !signal.shift?.isAlarm) alarms.at(-1).ending = signal.ending;
  }
  return alarms;
}

/** A level that wanders from epoch to epoch, with a standard deviation of 1. */
function wandering(normal, correlation) {
  let level = 0;
  return () => {
    level = level * correlation + normal() * Math.sqrt(1 - correlation ** 2);
    return level;
  };
}

const HEALTHY = {
  'log-normal times': [TIME, (_, normal) => () => () => Math.exp(0.5 * normal())],
  'Pareto times with no variance': [TIME, (random) => () => () => (1 - random()) ** (-1 / 1.2)],
  'times of two kinds': [TIME, (random, normal) => () => () => (random() < 0.05 ? 80 : 1) * Math.exp(0.2 * normal())],
  'correlated epochs': [
    TIME,
    (_, normal) => {
      const level = wandering(normal, 0.8);
      return () => {
        const shared = 0.2 * level();
        return () => Math.exp(shared + 0.3 * normal());
      };
    },
  ],
  'pauses that hit a part of an epoch': [
    TIME,
    (random, normal) => () => {
      const share = random() < 0.02 ? 0.3 * random() : 0;
      return () => Math.exp(0.3 * normal()) + (random() < share ? 200 : 0);
    },
  ],
  'rare errors': [RATE, (random) => () => () => Number(random() < 0.002)],
  'errors that come in waves': [
    RATE,
    (random, normal) => {
      const level = wandering(normal, 0.8);
      return () => {
        const share = 0.05 * Math.exp(0.4 * level());
        return () => Number(random() < share);
      };
    },
  ],
  'counts with a long tail': [COUNT, (random) => () => () => Math.floor(-3 * Math.log(1 - random()))],
};

describe.each(Object.entries(HEALTHY))('under %s', (_name, [measure, drawsFor]) => {
  test.each([
    [1e-2, 3],
    [1e-3, 30],
  ])('false alarms stay within %d an epoch, with %d values in each', (rate, count) => {
    const epochs = 10_000;
    expect(watch(measure, drawsFor, { epochs, rate, count }).length).toBeLessThanOrEqual(rate * epochs);
  });
});

describe('a change from epoch 100 to epoch 130', () => {
  const during = (healthy, changed) => (random, normal) => (epoch) => () =>
    (epoch >= 100 && epoch < 130 ? changed : healthy)(random, normal);
  const time = (_, normal) => 5 * Math.exp(0.3 * normal());

  test.each([
    ['every time tripled', TIME, time, (random, normal) => 3 * time(random, normal), 100],
    ['one time in five delayed', TIME, time, (random, normal) => time(random, normal) + (random() < 0.2 ? 50 : 0), 103],
    ['errors in 15%', RATE, () => 0, (random) => Number(random() < 0.15), 104],
    ['20 calls for one', COUNT, () => 1, () => 20, 100],
    ['no call for one', COUNT, () => 1, () => 0, 100],
  ])('%s alarms once, with its start and its end', (_name, measure, healthy, changed, latestEpoch) => {
    const [alarm, ...others] = watch(measure, during(healthy, changed), { epochs: 200 });
    expect(others).toEqual([]);
    expect(alarm.epoch).toBeLessThanOrEqual(latestEpoch);
    expect(Math.abs(alarm.shift.startMs / EPOCH_MS - 100)).toBeLessThanOrEqual(1);
    expect(alarm.ending.outcome).toBe('recovered');
    expect(Math.abs(alarm.ending.atMs / EPOCH_MS - 130)).toBeLessThanOrEqual(1);
  });
});

test.each([1, 4, 30])(
  'a time that triples over an hour, with %d values an epoch, alarms once and is dated near its start',
  (count) => {
    const creeping = (_, normal) => (epoch) => () =>
      5 * (1 + (2 * Math.max(0, epoch - 300)) / 720) * Math.exp(0.3 * normal());
    const [alarm, ...others] = watch(TIME, creeping, { epochs: 1020, count });
    expect(others).toEqual([]);
    expect(alarm.ending).toBeUndefined();
    expect(alarm.epoch).toBeLessThan(count < 30 ? 800 : 660);
    expect(Math.abs(alarm.shift.startMs / EPOCH_MS - 300)).toBeLessThan(count < 30 ? 240 : 60);
  },
);

test('a change is dated from its own onset, and not from a burst whose suspicion still lingered', () => {
  const shareIn = (epoch) => (epoch >= 112 ? 0.3 : epoch === 100 ? 0.2 : epoch > 100 ? 0.015 : 0);
  const draws = (random, normal) => (epoch) => () => Math.exp(0.3 * normal()) + (random() < shareIn(epoch) ? 30 : 0);
  const [alarm] = watch(TIME, draws, { epochs: 130, count: 50 });
  expect(Math.abs(alarm.shift.startMs / EPOCH_MS - 112)).toBeLessThanOrEqual(1);
});

test('errors that begin with a burst and go on more thinly have not recovered', () => {
  const shareIn = (epoch) => (epoch < 200 ? 0 : epoch === 200 ? 1 : 0.3);
  const draws = (random) => (epoch) => () => Number(random() < shareIn(epoch));
  expect(watch(RATE, draws, { epochs: 260, count: 5 }).map(({ ending }) => ending)).toEqual([undefined]);
});

test('a slight change that has lasted does not hide a later fault', () => {
  const shareIn = (epoch) => (epoch < 100 ? 0 : epoch < 160 ? 0.15 : 1);
  const draws = (random, normal) => (epoch) => () => Math.exp(0.3 * normal()) + (random() < shareIn(epoch) ? 20 : 0);
  const { signal } = watch(TIME, draws, { epochs: 164 })[0];
  expect(Math.abs(signal.shift.startMs / EPOCH_MS - 160)).toBeLessThanOrEqual(1);
  expect(signal.shift.after.mean).toBeCloseTo(21, 0);
});

test('a rare step that the first few requests happened to lack is no change', () => {
  const draws = (random) => (epoch) => () => Number(epoch >= 8 && random() < 0.3);
  expect(watch(COUNT, draws, { epochs: 200, count: 3, rate: 1e-5 })).toEqual([]);
});

test('one odd value at the very start does not remain the baseline', () => {
  const draws = (_, normal) => (epoch) => () => (epoch === 0 ? 1 : 3 * Math.exp(0.3 * normal()));
  expect(watch(TIME, draws, { epochs: 400, count: 1, rate: 1e-6 })).toEqual([]);
});

test('a daily cycle of a third up and down never alarms', () => {
  const cycle = (_, normal) => (epoch) => () =>
    5 * 1.33 ** Math.sin((2 * Math.PI * epoch) / 17_280) * Math.exp(0.3 * normal());
  expect(watch(TIME, cycle, { epochs: 20_000, count: 10 })).toEqual([]);
});
