import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { BodyBatches, bodiesIn } from '#controller/runtime/workers/body-batches';

beforeEach(() => void vi.useFakeTimers({ now: 1000 }));
afterEach(() => void vi.useRealTimers());

function batchesOfText() {
  const sent = [];
  const batches = new BodyBatches(async (batch) => sent.push({ ...batch, texts: bodiesIn(batch).map(String) }));
  return { sent, add: (text) => batches.add(Buffer.from(text)), flush: () => batches.flush() };
}

test('the bodies of a moment share a message, and its outcome', async () => {
  const { sent, add } = batchesOfText();
  const first = add('one');
  vi.advanceTimersByTime(30);
  const others = [add(''), add('three')];
  vi.advanceTimersByTime(20);
  const later = add('four');
  vi.runAllTimers();
  expect(sent).toMatchObject([
    { texts: ['one', '', 'three'], firstMs: 1000 },
    { texts: ['four'], firstMs: 1050 },
  ]);
  const added = [first, ...others, later];
  expect(added.map(({ place }) => place)).toEqual([0, 1, 2, 0]);
  expect(await Promise.all(added.map(({ outcome }) => outcome))).toEqual([1, 1, 1, 2]);
});

test('a flush, or a full batch, sends at once and only once', () => {
  const { sent, add, flush } = batchesOfText();
  add('small');
  flush();
  flush();
  add('x'.repeat(2 ** 18));
  expect(sent.map(({ lengths }) => lengths)).toEqual([[5], [2 ** 18]]);
  vi.runAllTimers();
  expect(sent).toHaveLength(2);
});

test('when eager, a body waits only while a batch is under way', async () => {
  const [sent, answers] = [[], []];
  const send = (batch) => {
    sent.push(bodiesIn(batch).map(String));
    return new Promise((resolve, reject) => answers.push({ resolve, reject }));
  };
  const batches = new BodyBatches(send, { isEager: true });
  const [first, second] = ['one', 'two', 'three'].map((text) => batches.add(Buffer.from(text)).outcome);
  expect(sent).toEqual([['one']]);
  answers[0].reject(new Error('the disk is full'));
  await expect(first).rejects.toThrow('the disk is full');
  expect(sent).toEqual([['one'], ['two', 'three']]);
  answers[1].resolve();
  await second;
  batches.add(Buffer.from('four'));
  expect(sent.at(-1)).toEqual(['four']);
});
