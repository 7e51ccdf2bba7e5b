import { randomNormal } from 'd3-random';
import { describe, expect, test } from 'vitest';
import { ANOMALIES } from '#controller/analysis/anomalies/anomalies';
import { Autoencoder } from '#controller/analysis/anomalies/autoencoder';
import { kdeThreshold } from '#controller/analysis/anomalies/kde';
import { AnomalyWatch } from '#controller/analysis/anomalies/watch';
import { runToEnd } from '#controller/analysis/selection/source';
import { assembleTrace } from '#controller/model/assemble';
import { seededRandom } from '#controller/model/seeded-random';
import { analyse, idOf, secondsIn, times, traceOf, tracesOf } from '../support/analyses.mjs';

const normalOf = (seed) => randomNormal.source(seededRandom(seed))();
function requests(seed) {
  const normal = normalOf(seed);
  const noisy = (ms) => ({ ms: ms * Math.exp(normal() * 0.2) });
  return (db = 5, ...more) => [
    'web',
    noisy(1),
    ['cart', noisy(2), ...(db ? [['db', noisy(db)]] : []), ...more],
    ['ads', noisy(3)],
  ];
}
const causeOf = ({ causes: [{ chain, finding }] }) => `${finding} ${chain.map((link) => link.operation).join('>')}`;

test('the threshold of a normal sample is near its 99.9th percentile', () => {
  expect(kdeThreshold(times(20_000, normalOf(1)), 0.001)).toBeCloseTo(3.1, 0.7);
  expect(kdeThreshold([4, 4, 4], 0.001)).toBeGreaterThan(4);
});

test("the autoencoder's gradients are those of its loss", () => {
  const normal = normalOf(1);
  const model = new Autoencoder(3, () => normal() * 3);
  const [x, noise] = [3, 4].map((length) => Float64Array.from({ length }, normal));
  model.loss(x, noise, true);
  for (const { values, gradient } of model.weights) {
    for (const [at, value] of values.entries()) {
      const [above, below] = [1e-5, -1e-5, 0].map((step) => {
        values[at] = value + step;
        return model.loss(x, noise, false);
      });
      expect(gradient[at]).toBeCloseTo((above - below) / 2e-5, 5);
    }
  }
});

describe.each(['robust', 'autoencoder'])('the %s detector', (detector) => {
  test('flags what is slow, unseen or missing, names the call path, and passes the rest', async () => {
    const request = requests(1);
    const trees = [...times(800, () => request()), request(100), request(5, ['legacy', { ms: 0.01 }]), request(0)];
    const result = await analyse(ANOMALIES, tracesOf(trees), { detector, baselineTo: secondsIn(500) });
    expect([result.traces, result.baseline.traces]).toEqual([303, 500]);
    expect(
      [800, 801, 802].map((number) => causeOf(result.anomalies.find(({ traceId }) => traceId === idOf(number)))),
    ).toEqual(['slower web>cart>db', 'unseen web>cart>legacy', 'missing web>cart>db']);
    expect(result.anomalyCount).toBeLessThanOrEqual(6);
  });

  test('with no baseline no trace is judged by a model that has seen it, and thin endpoints are counted', async () => {
    const request = requests(2);
    const trees = [request(5, ['legacy']), ...times(200, () => request()), ...times(9, ['rare'])];
    const result = await analyse(ANOMALIES, tracesOf(trees), { detector });
    expect(result).toMatchObject({ traces: 201, leftOut: { 'too-few': 9 } });
    expect(causeOf(result.anomalies.find(({ traceId }) => traceId === idOf(0)))).toBe('unseen web>cart>legacy');
  });
});

test('the watch judges by its latest model, and its window comes to accept a lasting change', () => {
  const [watch, request] = [new AnomalyWatch('robust'), requests(3)];
  const epoch = (db) => {
    const before = watch.counts.anomalous;
    for (const tree of times(50, () => request(db))) watch.add(assembleTrace(traceOf(0, tree)));
    watch.endEpoch();
    runToEnd(watch.retrain({ aborted: false }));
    return watch.counts.anomalous - before;
  };
  const flagged = [...times(10, () => epoch(5)), ...times(4, () => epoch(100))];
  expect([flagged[0], flagged[10], flagged[13]]).toEqual([0, 50, 0]);
  expect(watch.report()).toMatchObject({ traces: 650, leftOut: { 'too-few': 50 } });
  expect(causeOf(watch.report().anomalies[0])).toBe('slower web>cart>db');
});
