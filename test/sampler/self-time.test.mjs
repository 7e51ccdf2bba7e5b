import { SpanStatusCode } from '@opentelemetry/api';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { gatedSdk, ORIGIN_MS, orphansIn } from '../support/gated-sdk.mjs';

const totals = (sdk) =>
  Object.fromEntries(
    sdk
      .report()
      .operations.map(({ name, count, duration, selfTime }) => [name, [count, duration.sum / 1e3, selfTime.sum / 1e3]]),
  );

/** The slow and obvious way: look at every millisecond. */
function selfTimeByCounting(span, spans) {
  const isBelow = ({ parent }) => parent === span || (parent?.parent !== undefined && isBelow(parent));
  const below = spans.filter(isBelow);
  let free = 0;
  for (let ms = span.start; ms < span.end; ms++) {
    if (!below.some((other) => other.start <= ms && ms < other.end)) free++;
  }
  return free;
}

const action = fc.record({
  kind: fc.constantFrom('start', 'start', 'start', 'end', 'end', 'fail', 'policy'),
  pick: fc.nat(),
  waitMs: fc.nat(5),
  probabilities: fc.array(fc.constantFrom(0, 0, 0.5, 1), { minLength: 7, maxLength: 7 }),
});

test('random trees under changing policies have no orphans and exact self times', () => {
  const property = fc.property(fc.array(action, { maxLength: 300, size: 'max' }), fc.nat(), (actions, seed) => {
    const sdk = gatedSdk({}, { seed });
    const spans = [];
    const begin = (parent) => {
      const name = `op-${spans.length % 7}x`;
      spans.push({ name, parent, start: sdk.clock.time, api: sdk.start(name, parent?.api) });
    };
    const finish = (span) => {
      span.end ??= sdk.clock.time;
      span.api.end();
    };
    begin();
    for (const { kind, pick, waitMs, probabilities } of actions) {
      sdk.clock.time += waitMs;
      // Half the picks go to the root, to give it more children than the gate keeps intervals for.
      const span =
        spans[pick % 2 === 0 && kind === 'start' ? 0 : spans.length - 1 - (pick % Math.min(8, spans.length))];
      if (kind === 'start') begin(span);
      else if (kind === 'policy')
        sdk.setRules(Object.fromEntries(probabilities.map((p, index) => [`op-${index}x`, p])));
      else if (span.end === undefined && span.parent) {
        if (kind === 'fail') span.api.setStatus({ code: SpanStatusCode.ERROR });
        finish(span);
      }
    }
    for (const span of spans.filter(({ end }) => end === undefined)) {
      sdk.clock.time++;
      finish(span);
    }

    const expected = {};
    for (const span of spans) {
      const [count, duration, self] = expected[span.name] ?? [0, 0, 0];
      expected[span.name] = [count + 1, duration + span.end - span.start, self + selfTimeByCounting(span, spans)];
    }
    expect(totals(sdk)).toEqual(expected);
    expect(orphansIn(sdk.exported())).toEqual([]);
    expect(sdk.core.counts().kept).toBe(sdk.exported().length);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('children given explicit times, in any order, give exact self times', () => {
  const interval = fc.tuple(fc.nat(120), fc.nat(30)).map(([start, length]) => ({ start, end: start + length }));
  const property = fc.property(fc.array(interval, { maxLength: 25 }), fc.nat(25), (intervals, leftOpen) => {
    const sdk = gatedSdk({ child: 0 });
    const parent = { start: 10, end: 110 };
    const root = sdk.start('root', undefined, { startTime: new Date(ORIGIN_MS + parent.start) });
    const started = intervals.map(({ start }) => sdk.start('child', root, { startTime: ORIGIN_MS + start }));
    const children = intervals.map(({ start, end }, index) => {
      if (index < leftOpen % 3) return { parent, start, end: parent.end };
      started[index].end([ORIGIN_MS / 1000, end * 1e6]);
      return { parent, start, end };
    });
    root.end(ORIGIN_MS + parent.end);
    expect(totals(sdk).root).toEqual([1, 100, selfTimeByCounting(parent, children)]);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

test('thousands of children in a row, beside one that stays open, are counted exactly', () => {
  const sdk = gatedSdk({ short: 0, long: 0 });
  const root = sdk.start('root');
  const run = (count) => {
    for (let index = 0; index < count; index++) {
      sdk.clock.time++;
      const child = sdk.start('short', root);
      sdk.clock.time++;
      child.end();
    }
  };
  run(1000);
  const long = sdk.start('long', root);
  run(1000);
  long.end();
  run(1000);
  root.end();
  expect(totals(sdk).root).toEqual([1, 6000, 2000]);
});

test.each([0, 1])('a late child, a second end and an end before the start do no harm, at probability %d', (p) => {
  const sdk = gatedSdk({ child: p, backwards: p });
  const root = sdk.start('root');
  sdk.clock.time += 4;
  const child = sdk.start('child', root);
  sdk.start('backwards', root).end(sdk.clock.time - 3);
  sdk.clock.time += 6;
  root.end();
  sdk.clock.time += 20;
  for (const span of [child, child, root]) span.end();
  expect(totals(sdk)).toEqual({ root: [1, 10, 4], child: [1, 26, 26], backwards: [1, 0, 0] });
});

test("a resolver that starts after its parent has ended is not its query's self time", () => {
  const sdk = gatedSdk({ product: 0 });
  const query = sdk.start('query');
  let parent = query;
  for (const [name, ms] of Object.entries({ product: 1, reviews: 2, author: 150 })) {
    parent = sdk.start(name, parent);
    sdk.clock.time += ms;
    parent.end();
  }
  sdk.clock.time += 1;
  query.end();
  expect(totals(sdk)).toMatchObject({ query: [1, 154, 1], author: [1, 150, 150] });
});

test('a span that stays open for 30 minutes still counts', () => {
  const sdk = gatedSdk({ long: 0 });
  const long = sdk.start('long', sdk.start('root'));
  for (let epoch = 0; epoch < 360; epoch++) {
    sdk.clock.time += 5000;
    sdk.report();
  }
  long.end();
  expect(totals(sdk)).toEqual({ long: [1, 1_800_000, 1_800_000] });
});

test.each([
  ['the year 1970 as its start', new Date(0), undefined, 7],
  ['seconds for milliseconds', ORIGIN_MS / 1000, undefined, 7],
  ['a start in the future', new Date(2 * ORIGIN_MS), undefined, 7],
  ['an end in the future', undefined, new Date(2 * ORIGIN_MS), 7],
  ['a start in 1970 and a true end', new Date(0), ORIGIN_MS + 1004, 4],
  ['both times a day ago', ORIGIN_MS - 86_400_000, ORIGIN_MS - 86_400_000 + 3, 3],
  ['a start a minute ago', ORIGIN_MS + 1000 - 60_000, undefined, 60_007],
])('a span given %s counts with a believable time, and is exported as given', (_what, startTime, endTime, ms) => {
  for (const probability of [0, 1]) {
    const sdk = gatedSdk({ odd: probability });
    const span = sdk.start('odd', sdk.start('root'), { startTime });
    sdk.clock.time += 7;
    span.setStatus({ code: SpanStatusCode.ERROR }).end(endTime);
    expect(totals(sdk)).toEqual({ odd: [1, ms, ms] });
    if (startTime) expect(sdk.find('odd').startTime[0]).toBe(Math.floor(Number(startTime) / 1000));
  }
});
